import { brief, UsageError } from '../model/errors';
import { isThenable } from '../model/matcher';
import type { Resource } from '../model/resource';
import { UNATTRIBUTED } from '../probes/tracked';
import { formatLeaks } from '../report/format';
import { warn } from '../report/warn';
import { isSnapshot, type Snapshot } from '../snapshot/snapshot';
import { retake } from '../snapshot/take';
import { now } from '../tracking/clock';
import { beginNap } from '../tracking/door';
import { noteCheckers } from '../tracking/origin/checkers';
import type { Boundary } from '../tracking/origin/stacks';
import type { Selection } from '../tracking/ownership/ledger';
import { currentTrace, runAsDetector } from '../tracking/running';
import { Aftermath } from './aftermath';
import { resourcesOf } from './finding';
import { LeakMatcher, type LeakArgument, type LeakResult } from './have-leaked';
import { LeakError } from './leak-error';
import { settle } from './settle';
import { waitingOf } from './waiting';

const said = new Set<string>();

/** What holds for every check, such as a lack of rights, is said once. */
export function sayNotes(notes: readonly string[]): void {
  for (const note of notes) {
    if (note.startsWith(UNATTRIBUTED) || !said.has(note)) warn(`haveleaked: ${note}`);
    said.add(note);
  }
}

/** Looks until nothing new is left or time is up, and then hands the last result to `conclude`. */
export function checkLeaks<T>(
  name: string,
  entry: Boundary,
  args: readonly unknown[],
  conclude: (result: LeakResult, waited: number | undefined) => T,
): Promise<T> {
  noteCheckers(entry);
  const caller = currentTrace()?.scope;
  return runAsDetector(async () => {
    const [baseline] = args;
    if (!isSnapshot(baseline)) {
      throw new UsageError(
        `${name}() needs the result of \`await snapshot()\` as its baseline, not ${isThenable(baseline) ? 'a promise' : brief(baseline)}`,
      );
    }
    const matcher = new LeakMatcher(name, args);
    const [aftermath, began] = [new Aftermath(), now()];
    const [{ options }, { goesByClock }] = [matcher.answerer.policy, waitingOf(matcher.answerer)];
    const selection: Selection = { since: baseline.serial, includes: (scope) => scope === caller };
    if (caller && !goesByClock) beginNap(caller);
    const { findings, notes, waited } = await settle({
      selection,
      options,
      timeout: matcher.timeout,
      isLastChance: (finding) => aftermath.isUnknown(finding),
      timeoutIsForAll: matcher.timeout !== undefined,
      look: async () => matcher.judge(await retake(matcher.baselines, caller, matcher.rules)),
      onLook: (staying) => staying.forEach((finding) => goesByClock || aftermath.watch(finding, began, false)),
    });
    const judged = aftermath.withLateRuns(findings);
    const warnings = resourcesOf(judged.filter(({ level }) => level === 'warn'));
    if (warnings.length > 0) warn(`haveleaked warning: ${formatLeaks(warnings)}\n`);
    return conclude(matcher.conclude(judged, notes), goesByClock ? waited : undefined);
  });
}

/**
 * Waits briefly for what is new since the baseline to go, and gives what is left.
 *
 *     const leaks = await findLeaks(before, ignoringPackage('pg-pool'), { timeout: 200 });
 */
export function findLeaks(baseline: Snapshot, ...args: LeakArgument[]): Promise<Resource[]> {
  return checkLeaks('findLeaks', findLeaks, [baseline, ...args], ({ leaks, notes }) => {
    sayNotes(notes);
    return leaks;
  });
}

/**
 * Like `findLeaks`, but rejects with a `LeakError` if anything is left.
 *
 *     await verifyNoLeaks(before);
 */
export function verifyNoLeaks(baseline: Snapshot, ...args: LeakArgument[]): Promise<void> {
  return checkLeaks('verifyNoLeaks', verifyNoLeaks, [baseline, ...args], ({ leaks, notes }, waited) => {
    if (leaks.length > 0) throw new LeakError(leaks, { waited, notes });
    sayNotes(notes);
  });
}
