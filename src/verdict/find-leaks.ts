import { Pacer } from '../eventually/pacer';
import { sortArguments } from '../misuse/baselines';
import { CallSite } from '../misuse/call-site';
import { followCheck } from '../misuse/unawaited';
import type { Resource } from '../model/resource';
import { UNATTRIBUTED } from '../probes/tracked';
import { formatLeaks } from '../report/format';
import { warn } from '../report/warn';
import type { Snapshot } from '../snapshot/snapshot';
import { retake } from '../snapshot/take';
import { now } from '../tracking/clock';
import { beginNap } from '../tracking/door';
import { noteCheckers } from '../tracking/origin/checkers';
import type { Boundary } from '../tracking/origin/stacks';
import type { Scope } from '../tracking/origin/trace';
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

/** What one of the checks makes of the result. */
interface Verb<T> {
  readonly site: CallSite;
  /** What its caller expects, if it asserts anything. */
  readonly expects?: 'no leak' | 'a leak';
  /** Its first argument is a new snapshot at each try, and the caller tries again. */
  readonly isPolled?: boolean;
  conclude(result: LeakResult, waited: number | undefined): T;
}

/** Looks until nothing new is left or time is up, and then hands the last result to the verb. */
export function checkLeaks<T>(entry: Boundary, args: readonly unknown[], verb: Verb<T>): Promise<T> {
  noteCheckers(entry);
  const { site, expects, isPolled = false } = verb;
  const caller = currentTrace()?.scope;
  let matcher: LeakMatcher | undefined;
  let latest: LeakResult | undefined;
  const run = async (): Promise<T> => {
    const { current, note } = sortArguments(site, args, isPolled);
    matcher = new LeakMatcher(site.name, args, current);
    if (note) sayNotes([note]);
    const given = current && (await matcher.match(current));
    // What a given snapshot shows still gets its time to go, unless it is the very thing that was asked for.
    if (given && (isPolled || !given.pass || expects === 'a leak')) return verb.conclude((latest = given), undefined);
    const [result, waited] = await waitForLeaks(matcher, caller, (seen) => (latest = seen));
    return verb.conclude((latest = result), waited);
  };
  if (expects !== 'no leak' || isPolled) return runAsDetector(run);
  return followCheck(site, run, {
    failureIn: () => (latest?.pass ? new LeakError(latest.leaks) : undefined),
    failureNow: () => matcher?.failureNow(caller, latest),
  });
}

async function waitForLeaks(
  matcher: LeakMatcher,
  caller: Scope | undefined,
  onLook: (result: LeakResult) => LeakResult,
): Promise<[LeakResult, waited: number | undefined]> {
  const [aftermath, began] = [new Aftermath(), now()];
  const [{ options }, { goesByClock }] = [matcher.answerer.policy, waitingOf(matcher.answerer)];
  const selection: Selection = { since: matcher.baselines[0]?.serial ?? 0, includes: (scope) => scope === caller };
  const pacer = Object.assign(new Pacer(0), { heedsTimeLimit: true });
  if (caller && !goesByClock) beginNap(caller);
  const { findings, notes, waited } = await settle({
    selection,
    options,
    pacer,
    timeout: matcher.timeout,
    isLastChance: (finding) => aftermath.isUnknown(finding),
    timeoutIsForAll: matcher.timeout !== undefined,
    look: async () => onLook(matcher.judge(await retake(matcher.baselines, caller, matcher.rules))),
    onLook: (staying) => staying.forEach((finding) => goesByClock || aftermath.watch(finding, began, false)),
  });
  const judged = aftermath.withLateRuns(findings);
  const warnings = resourcesOf(judged.filter(({ level }) => level === 'warn'));
  if (warnings.length > 0) warn(`haveleaked warning: ${formatLeaks(warnings)}\n`);
  const hasFailed = judged.some(({ level }) => level === 'fail');
  return [matcher.conclude(judged, hasFailed ? [...notes, ...pacer.notes] : notes), goesByClock ? waited : undefined];
}

/**
 * Waits briefly for what is new since the baseline to go, and gives what is left.
 *
 *     const leaks = await findLeaks(before, ignoringPackage('pg-pool'), { timeout: 200 });
 */
export function findLeaks(baseline: Snapshot, ...args: LeakArgument[]): Promise<Resource[]> {
  const site = new CallSite('findLeaks', findLeaks);
  const conclude = ({ leaks, notes }: LeakResult): Resource[] => {
    sayNotes(notes);
    if (leaks.length > 0 && site.isDropped())
      warn(
        `haveleaked: nothing uses the result of ${site.describe()}; to fail on it, await verifyNoLeaks() instead\n${formatLeaks(leaks)}\n`,
      );
    return leaks;
  };
  return checkLeaks(findLeaks, [baseline, ...args], { site, conclude });
}

/**
 * Like `findLeaks`, but rejects with a `LeakError` if anything is left.
 *
 *     await verifyNoLeaks(before);
 */
export function verifyNoLeaks(baseline: Snapshot, ...args: LeakArgument[]): Promise<void> {
  return checkLeaks(verifyNoLeaks, [baseline, ...args], {
    site: new CallSite('verifyNoLeaks', verifyNoLeaks),
    expects: 'no leak',
    conclude({ leaks, notes }, waited) {
      if (leaks.length > 0) throw new LeakError(leaks, { waited, notes });
      sayNotes(notes);
    },
  });
}
