import { brief, UsageError } from '../base/errors';
import type { Matcher, MatchResult } from '../base/matcher';
import { LeakError, type Limit } from '../judge';
import { currentTrace, runAsDetector, type Scope } from '../track';
import { isTakenInside, JUST_TAKEN, noBaseline } from './arguments';
import { CallSite } from './call-site';
import { LeakCheck, type LeakArgument, type LeakVerdict } from './leak-check';
import { isSnapshot, type Snapshot, type TakenSnapshot } from './snapshot';
import { expectUse } from './unused';
import { failureNow, messageFor, reportOptions, sayNotes } from './verdicts';

const WHOLE_CHECK = 'await eventually(snapshot).shouldNot(haveLeaked(before))';

export type LeakResult = MatchResult & LeakVerdict;

function asSnapshot(actual: unknown): TakenSnapshot {
  if (isSnapshot(actual)) return actual;
  throw new UsageError(`haveLeaked() judges a snapshot, not ${brief(actual)}; write: ${WHOLE_CHECK}`);
}

export class LeakMatcher implements Matcher<Snapshot> {
  /** Says that something judges with it. */
  readonly markUsed: () => void;

  constructor(
    private readonly check: LeakCheck,
    private readonly site: CallSite,
  ) {
    this.markUsed = expectUse(site, WHOLE_CHECK);
  }

  get hasBaseline(): boolean {
    return this.check.baselines.length > 0;
  }

  /** By itself, it compares what the snapshot shows, and waits for nothing. */
  async match(actual: Snapshot): Promise<LeakResult> {
    this.markUsed();
    const caller = currentTrace()?.scope;
    return this.#resultOf(await runAsDetector(() => this.check.compare(asSnapshot(actual), caller)));
  }

  /** For `eventually(…).shouldNot`, which leaves the waiting to the judge. `actual` is what its function gave, if it was called. */
  async judge(caller: Scope | undefined, limit: Partial<Limit>, actual: unknown[]): Promise<LeakResult> {
    const [given] = actual.map(asSnapshot);
    if (given) this.check.assertComparable(given);
    return this.#resultOf(await this.check.judge(caller, limit, given));
  }

  /** Ends a negated assertion. */
  conclude(result: LeakResult, description: string | undefined): void {
    if (!result.pass) return sayNotes(result);
    throw new LeakError(result.leaks, { ...reportOptions(result, this.site, this.check), culprit: description });
  }

  failureNow(caller: Scope | undefined): Error | undefined {
    return this.hasBaseline ? failureNow(this.check, caller) : undefined;
  }

  #resultOf(verdict: LeakVerdict): LeakResult {
    const message = (negated: boolean): string => messageFor(negated, verdict, this.site, this.check);
    return { ...verdict, pass: verdict.leaks.length > 0, message };
  }
}

/**
 * Matches a snapshot that holds something which no baseline does and no filter ignores.
 *
 *     await eventually(snapshot).shouldNot(haveLeaked(before, ignoringCreator('startMetrics')));
 */
export function haveLeaked(...args: LeakArgument[]): Matcher<Snapshot> {
  const site = new CallSite('haveLeaked', haveLeaked);
  const current = args.find((argument) => isTakenInside(argument, site));
  if (current && args.filter(isSnapshot).length === 1) throw noBaseline('haveLeaked', JUST_TAKEN);
  return new LeakMatcher(new LeakCheck('haveLeaked', args, current), site);
}
