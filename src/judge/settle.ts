import { countCallbacks, ledger, now, type Selection } from '../core';
import { defaults } from '../eventually/defaults';
import { Pacer } from '../eventually/pacer';
import { GRACE, JOBS } from '../kinds';
import { isReported } from '../model/policy';
import type { SnapshotOptions } from '../model/probe';
import type { Resource } from '../model/resource';
import { isShort, resourcesOf, type Answerer, type Finding } from './findings';
import { isInGrace, isLeaving, waitFor, waitingOf } from './waiting';

/** One look at what is there, and what was made of it. */
export interface Round<Who extends Answerer> {
  readonly findings: readonly Finding<Who>[];
}

export interface SettlePlan<Who extends Answerer, Seen extends Round<Who>> {
  /** Milliseconds that leaks get to go away. */
  readonly timeout: number | undefined;
  /** It is the wait for every kind, also for those that have one of their own. */
  readonly timeoutIsForAll?: boolean;
  readonly options: SnapshotOptions;
  /** A hook that is still to run may release what is found, so only what is on its way out is waited for. */
  readonly verdictIsHeld?: boolean;
  /** For a check that no test comes after: whether a short timer's code is still unknown, and so must be waited for. */
  readonly isLastChance?: (finding: Finding) => boolean;
  readonly selection: Selection;
  /** `isFirst` is for the look that a check in warn mode takes before the tests go on. */
  look(isFirst: boolean): Promise<Seen>;
  /** Takes out the leaks that are on record, which are waited for only if they are on their way out. */
  withoutKnown?(leaks: readonly Finding<Who>[]): Finding<Who>[];
  /** Is given what each look found that will not go away by itself. */
  onLook?(staying: readonly Finding<Who>[]): void;
  readonly onWaiting?: (leaks: readonly Resource[], waited: number) => void;
  /** It runs beside the tests, so it may wait in warn mode too. The signal ends it early. */
  readonly inBackground?: AbortSignal;
  /** For a caller that sets it up, or asks it afterwards. */
  readonly pacer?: Pacer;
}

export interface Settled<Who extends Answerer> {
  readonly waited: number;
  /** The timers that would have gone off in a wait that warn mode did not make. They are not among the findings. */
  readonly cutShort: readonly Finding<Who>[];
}

const FEWEST_QUIET_LOOKS = 5;
// Timers that are in their grace end by their own count. This only bounds the wait on a machine that stands still.
const LONGEST_GRACE = 30_000;

const isEndless = ({ resource }: Finding): boolean => resource.kind === 'timer' && resource.type === 'interval';

/** Only code can end it, unlike a process or a container. */
const endsByCode = ({ resource: { kind } }: Finding): boolean => kind === 'timer' || kind === 'listener';

/** Says whether there is one. */
const waitForNextLook = async (pacer: Pacer, signal?: AbortSignal): Promise<boolean> =>
  !signal?.aborted && (await pacer.next(signal)) && !signal?.aborted;

/** The one loop that waits and judges: it looks until nothing is worth waiting for, or time is up. Call it in the detector's scope. */
export async function settle<Who extends Answerer, Seen extends Round<Who>>(
  plan: SettlePlan<Who, Seen>,
): Promise<Seen & Settled<Who>> {
  const { timeout = defaults().eventuallyTimeout, verdictIsHeld = false, isLastChance = () => false } = plan;
  const { pacer = new Pacer(0) } = plan;
  let quiet = { since: now(), looks: 0 };
  // The whole timeout would let code run that never does without the guard, which warn mode must not.
  const mayWait = ({ scope, facts }: Finding<Who>): boolean =>
    !scope.neverWaits || plan.inBackground !== undefined || !waitingOf(scope).goesByClock || facts.isClosing === true;
  let seen = await plan.look(true);
  /** The count when the latest look began. The first may have come in the middle of a callback. */
  let callbacks: number | undefined;
  for (let looks = 1; ; looks++) {
    const reported = seen.findings.filter(({ level }) => isReported(level));
    const fresh = new Set(plan.withoutKnown?.(reported) ?? reported);
    // What would go by itself must not use up the entry of a leak that looks like it.
    const isPassing = (finding: Finding<Who>): boolean => isLeaving(finding, timeout) && !isEndless(finding);
    const open = seen.findings.filter(
      (finding) => mayWait(finding) && (!isReported(finding.level) || fresh.has(finding) || isPassing(finding)),
    );
    plan.onLook?.(seen.findings.filter((finding) => !isInGrace(finding, timeout)));
    // Short timers have their own count, but what closes may set off more that does.
    const isBusy = ledger.hasClosing(JOBS, plan.selection);
    if (isBusy || open.some(({ facts }) => facts.isClosing)) quiet = { since: now(), looks: 0 };
    const isQuiet = ++quiet.looks >= FEWEST_QUIET_LOOKS && now() - quiet.since >= GRACE;
    const awaited = open.filter((finding) =>
      waitingOf(finding.scope).isWorthWaiting(finding, isLeaving(finding, timeout), {
        looks,
        isBusy,
        isQuiet,
        verdictIsHeld,
        isLastChance,
      }),
    );
    const unsettled = resourcesOf(awaited);
    const countsTimers = awaited.some(
      (finding) => !waitingOf(finding.scope).goesByClock && (isInGrace(finding) || isShort(finding)),
    );
    pacer.timeout = Math.max(
      plan.timeoutIsForAll ? timeout : waitFor(unsettled, plan.options, timeout),
      countsTimers ? LONGEST_GRACE : 0,
    );
    if (unsettled.length > 0) plan.onWaiting?.(unsettled, pacer.elapsed);
    if (unsettled.length > 0 && (await waitForNextLook(pacer, plan.inBackground))) {
      // Describing many things is slow, and gives the same answer until some code has run.
      const hasStoodStill = countCallbacks() === callbacks && seen.findings.every(endsByCode);
      if (hasStoodStill && pacer.lastLookAt < pacer.timeout) continue;
      callbacks = countCallbacks();
      seen = await plan.look(false);
      continue;
    }

    const cutShort = new Set(seen.findings.filter((finding) => !mayWait(finding) && isPassing(finding)));
    const findings = seen.findings.filter((finding) => !cutShort.has(finding));
    return {
      ...seen,
      findings,
      waited: pacer.elapsed,
      cutShort: [...cutShort].filter(({ level }) => isReported(level)),
    };
  }
}
