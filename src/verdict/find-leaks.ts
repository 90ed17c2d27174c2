import { defaults } from '../eventually/defaults';
import { brief, UsageError } from '../model/errors';
import { isThenable } from '../model/matcher';
import type { Resource } from '../model/resource';
import { UNATTRIBUTED } from '../probes/tracked';
import { warn } from '../report/warn';
import { isSnapshot, type Snapshot } from '../snapshot/snapshot';
import { retake } from '../snapshot/take';
import { noteCheckers } from '../tracking/origin/checkers';
import type { Boundary } from '../tracking/origin/stacks';
import { currentTrace, runAsDetector } from '../tracking/running';
import { LeakMatcher, type LeakArgument, type LeakResult } from './have-leaked';
import { LeakError } from './leak-error';
import { waitFor } from './leak-wait';
import { settle } from './settle';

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
  conclude: (result: LeakResult, waited: number) => T,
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
    const result = await settle(
      async () => {
        const judged = matcher.judge(await retake(matcher.baselines, caller));
        return { ...judged, unsettled: judged.leaks };
      },
      { timeoutFor: (leaks) => matcher.timeout ?? waitFor(leaks, baseline.options, defaults().eventuallyTimeout) },
    );
    return conclude(result, result.waited);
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
