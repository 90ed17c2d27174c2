import {
  currentTrace,
  locateWaits,
  noteCheckers,
  now,
  runAsDetector,
  type Boundary,
  type Scope,
  type Selection,
} from '../core';
import { Pacer } from '../eventually/pacer';
import { LateCode, LeakError, resourcesOf, settle, waitingOf } from '../judge';
import { beginGrace, UNATTRIBUTED } from '../kinds';
import type { Resource } from '../model/resource';
import { formatLeaks } from '../report/format';
import { warn } from '../report/warn';
import { sortArguments } from './arguments';
import { CallSite } from './call-site';
import { describeUnblamed, LeakMatcher, type LeakArgument, type LeakResult } from './have-leaked';
import type { Snapshot } from './snapshot';
import { retake } from './take';
import { followCheck } from './unawaited';

const said = new Set<string>();

/** What holds for every check, such as a lack of rights, is said once. */
export function sayNotes({ notes = [], unblamed = [] }: Partial<LeakResult> = {}): void {
  for (const note of [...notes, ...unblamed.map(describeUnblamed)]) {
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
    if (note) sayNotes({ notes: [note] });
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
  const [lateCode, began] = [new LateCode(), now()];
  const [{ options }, { goesByClock }] = [matcher.answerer.policy, waitingOf(matcher.answerer)];
  const selection: Selection = { since: matcher.baselines[0]?.serial ?? 0, includes: (scope) => scope === caller };
  const pacer = Object.assign(new Pacer(0), { heedsTimeLimit: true });
  if (caller && !goesByClock) beginGrace(caller);
  const { findings, notes, unblamed, waited } = await settle({
    selection,
    options,
    pacer,
    timeout: matcher.timeout,
    isLastChance: (finding) => lateCode.isUnknown(finding),
    timeoutIsForAll: matcher.timeout !== undefined,
    async look(isFirst) {
      if (!isFirst) locateWaits(caller);
      return onLook(matcher.judge(await retake(matcher.baselines, caller, matcher.rules)));
    },
    onLook: (staying) => staying.forEach((finding) => goesByClock || lateCode.watch(finding, began, false)),
  });
  const judged = lateCode.withLateRuns(findings);
  const warnings = resourcesOf(judged.filter(({ level }) => level === 'warn'));
  if (warnings.length > 0) warn(`haveleaked warning: ${formatLeaks(warnings)}\n`);
  const hasFailed = judged.some(({ level }) => level === 'fail');
  return [
    { ...matcher.conclude(judged, hasFailed ? [...notes, ...pacer.notes] : notes), unblamed },
    goesByClock ? waited : undefined,
  ];
}

/**
 * Waits briefly for what is new since the baseline to go, and gives what is left.
 *
 *     const leaks = await findLeaks(before, ignoringPackage('pg-pool'), { timeout: 200 });
 */
export function findLeaks(baseline: Snapshot, ...args: LeakArgument[]): Promise<Resource[]> {
  const site = new CallSite('findLeaks', findLeaks);
  const conclude = ({ leaks: own, unblamed = [], notes }: LeakResult): Resource[] => {
    const leaks = [...own, ...unblamed];
    sayNotes({ notes });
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
    conclude({ leaks, notes, unblamed }, waited) {
      if (leaks.length > 0) throw new LeakError(leaks, { waited, notes });
      sayNotes({ notes, unblamed });
    },
  });
}
