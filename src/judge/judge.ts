import { isReported } from '../base/policy';
import type { Resource } from '../base/resource';
import { GRACE, JOBS, mayStopItself } from '../kinds';
import { countCallbacks, ledger, now } from '../track';
import { compare, type Comparison, type Question } from './compare';
import { defaults } from './defaults';
import { isShort, resourcesOf, type LeakOwner, type Finding } from './findings';
import { look, lookAtOnce } from './look';
import { Pacer } from './pacer';
import { isInGrace, isLeaving, isWorthWaiting, waitFor } from './waiting';

/** How long a check may take, and what it waits for. */
export interface Limit {
  /** Milliseconds that what is closing gets to go away. */
  readonly timeout: number | undefined;
  /** The user has asked this very check to retry for that long, so every leak gets all of it. */
  readonly retries?: boolean;
  /** It runs in a hook or test, and must report before the runner ends that. */
  readonly heedsRunner?: boolean;
  /** The pause between looks. Without one it starts at nothing and grows. */
  readonly polling?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  /** A hook that is still to run may release what is found, so only what is on its way out is waited for. */
  readonly verdictIsHeld?: boolean;
  /** For a check that no test comes after: whether a short timer's code is still unknown, and so must be waited for. */
  readonly isLastChance?: (finding: Finding) => boolean;
}

/** What the caller does while the judge waits. */
export interface Hooks<Who extends LeakOwner> {
  beforeLook?(isFirst: boolean): void | Promise<void>;
  /** Is given what each look found that will not go away by itself. */
  afterLook?(staying: readonly Finding<Who>[]): void;
  /** Takes out the leaks that are on record, which are waited for only if they are on their way out. */
  withoutKnown?(leaks: readonly Finding<Who>[]): Finding<Who>[];
  readonly onWaiting?: ((leaks: readonly Resource[], waited: number) => void) | undefined;
}

export interface Verdict<Who extends LeakOwner = LeakOwner> extends Comparison<Who> {
  readonly waited: number;
  /** Says so, if the runner's own limit has cut the wait short. */
  readonly waitNotes: readonly string[];
}

const FEWEST_QUIET_LOOKS = 5;
// Timers that are in their grace end by their own count. This only bounds the wait on a machine that stands still.
const LONGEST_GRACE = 30_000;

/** It would go by itself, so it must not use up the entry of a known leak that looks like it. */
const isPassing = (finding: Finding): boolean =>
  isLeaving(finding) && !(finding.resource.kind === 'timer' && finding.resource.type === 'interval');

/** Only code can end it, unlike a process or a container. */
const endsByCode = ({ resource: { kind } }: Finding): boolean => kind === 'timer' || kind === 'listener';

/**
 * The one judge of a test, a file, a run and a check by hand. It compares with the baseline until nothing is worth
 * waiting for, or time is up. Call it in the detector's scope.
 */
export async function judge<Who extends LeakOwner>(
  question: Question<Who>,
  limit: Limit,
  hooks: Hooks<Who> = {},
): Promise<Verdict<Who>> {
  const { timeout = defaults().eventuallyTimeout, verdictIsHeld = false, isLastChance = () => false } = limit;
  const { options, selection } = question.request;
  const pacer = Object.assign(new Pacer(0, limit.polling), { heedsTimeLimit: limit.heedsRunner === true });
  let quiet = { since: now(), looks: 0 };

  async function lookNow(isFirst: boolean): Promise<Comparison<Who>> {
    await hooks.beforeLook?.(isFirst);
    return compare(question, await look(question.probes, question.request));
  }

  function worthWaitingFor(findings: readonly Finding<Who>[]): Finding<Who>[] {
    const reported = findings.filter(({ level }) => isReported(level));
    const fresh = new Set(hooks.withoutKnown?.(reported) ?? reported);
    const open = findings.filter((finding) => !isReported(finding.level) || fresh.has(finding) || isPassing(finding));

    // Short timers have their own count, but what closes may set off more that does.
    const isBusy = ledger.hasClosing(JOBS, selection);
    if (isBusy || open.some(({ facts }) => facts.isClosing)) quiet = { since: now(), looks: 0 };
    const isQuiet = ++quiet.looks >= FEWEST_QUIET_LOOKS && now() - quiet.since >= GRACE;
    const progress = { looks: pacer.looks, isBusy, isQuiet, verdictIsHeld, isLastChance };
    return open.filter((finding) => (limit.retries && fresh.has(finding)) || isWorthWaiting(finding, progress));
  }

  function timeFor(awaited: readonly Finding[]): number {
    const countsTimers = awaited.some(
      (one) => isInGrace(one) || isShort(one) || mayStopItself(one.resource, one.facts),
    );
    const longest = limit.retries ? timeout : waitFor(resourcesOf(awaited), options, timeout);
    return Math.max(longest, countsTimers ? LONGEST_GRACE : 0);
  }

  let seen = await lookNow(true);
  /** The count when the latest look began. The first may have come in the middle of a callback. */
  let callbacks: number | undefined;
  for (;;) {
    hooks.afterLook?.(seen.findings.filter((finding) => !isInGrace(finding)));
    const awaited = worthWaitingFor(seen.findings);
    pacer.timeout = timeFor(awaited);
    if (awaited.length > 0) hooks.onWaiting?.(resourcesOf(awaited), pacer.elapsed);
    if (awaited.length === 0 || limit.signal?.aborted || !(await pacer.next(limit.signal)))
      return { ...seen, waited: pacer.elapsed, waitNotes: pacer.notes };

    // Describing many things is slow, and gives the same answer until some code has run.
    const hasStoodStill = countCallbacks() === callbacks && seen.findings.every(endsByCode);
    if (hasStoodStill && pacer.lastLookAt < pacer.timeout) continue;
    callbacks = countCallbacks();
    seen = await lookNow(false);
  }
}

/** The same for a process that is exiting, and can wait for nothing. What is on its way out is let pass. */
export function judgeAtOnce<Who extends LeakOwner>(question: Question<Who>): Verdict<Who> {
  const seen = compare(question, lookAtOnce(question.request));
  return { ...seen, findings: seen.findings.filter((finding) => !isLeaving(finding)), waited: 0, waitNotes: [] };
}
