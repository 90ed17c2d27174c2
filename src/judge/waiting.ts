import { ledger, letTicksFinish, nextTurn, type Scope, type Selection } from '../core';
import { defaults } from '../eventually/defaults';
import { Pacer } from '../eventually/pacer';
import { GRACE, JOBS } from '../kinds';
import { isReported, type WayToWait } from '../model/policy';
import { optionsOf, type SnapshotOptions } from '../model/probe';
import type { Kind, Resource } from '../model/resource';
import { isShort, type Finding } from './findings';

// A waiter on a message or an immediate of someone else's is woken within this many looks.
const LOOKS_FOR_WAITERS = 2;

/** Where a check stands when it decides whether to look again. */
export interface Progress {
  readonly looks: number;
  /** The thread pool has work under way. */
  readonly isBusy: boolean;
  /** Nothing has been closing for as long as the grace. */
  readonly isQuiet: boolean;
  /** A hook that is still to run may release what is found. */
  readonly verdictIsHeld: boolean;
  /** No test comes after this check, and this short timer's code has not been seen to run. */
  readonly isLastChance: (finding: Finding) => boolean;
}

/** One way to wait for what a test has left. */
export interface Waiting {
  /** Lets what the scope has queued run, before the first look. */
  letFinish(scope: Scope): Promise<void>;
  /** How far ahead a timer may be due, and still be on its way out. */
  graceFor(timeout: number): number;
  isWorthWaiting(finding: Finding, isLeaving: boolean, progress: Progress): boolean;
  /** The timeout ends every wait, so a report can say how long it was, and a timer that goes off within it is let pass. */
  readonly goesByClock: boolean;
}

/** Waits only for what is on its way out. */
const WHILE_CLOSING: Waiting = {
  letFinish: letTicksFinish,
  graceFor: () => GRACE,
  goesByClock: false,
  isWorthWaiting(finding, isLeaving, { looks, isBusy, isQuiet, verdictIsHeld, isLastChance }) {
    const { level, scope, resource, facts } = finding;
    const { kind } = resource;
    if (!isReported(level) && !isReported(scope.policy.levelOf('runs-late'))) return false;
    if (isLeaving) return true;
    if (resource.kind === 'timer' && resource.state === 'pending' && isShort(finding) && level !== 'fail') {
      // A quick loop shows within a second whether it ends.
      if (((resource.delay ?? 0) <= GRACE && !verdictIsHeld) || isLastChance(finding)) return true;
    }
    if (kind === 'promise' && facts.watch && (isBusy || looks <= LOOKS_FOR_WAITERS)) return true;
    // Nothing fails before the event loop has turned once.
    if (!isReported(level) || verdictIsHeld || kind === 'timer') return isReported(level) && looks === 1;
    // Of what the tracker did not see being made, such as a container, it cannot see the closing either.
    return !isQuiet || (facts.serial === undefined && kind !== 'state' && kind !== 'promise');
  },
};

/** Gives every leak the whole timeout to go away, unless a hook may yet release it. */
const WHOLE_TIMEOUT: Waiting = {
  letFinish: nextTurn,
  graceFor: (timeout) => timeout,
  goesByClock: true,
  isWorthWaiting: (finding, isLeaving, progress) =>
    progress.verdictIsHeld ? WHILE_CLOSING.isWorthWaiting(finding, isLeaving, progress) : isReported(finding.level),
};

const WAYS: Readonly<Record<WayToWait, Waiting>> = { 'while-closing': WHILE_CLOSING, 'whole-timeout': WHOLE_TIMEOUT };

export const waitingOf = ({ policy }: Finding['scope']): Waiting => WAYS[policy.waits];

/** A timer goes by its length and not by the clock, so that a loaded machine gives the same verdict. */
export const isInGrace = (
  { facts: { due }, scope }: Finding,
  timeout: number = defaults().eventuallyTimeout,
): boolean => due !== undefined && due <= waitingOf(scope).graceFor(timeout);

/** Whether it goes away by itself, given a moment. */
export const isLeaving = (finding: Finding, timeout: number | undefined): boolean =>
  isInGrace(finding, timeout) || finding.facts.isClosing === true;

const CONTAINER_WAIT = 10_000;
const KUBERNETES_WAIT = 60_000;

/** How long these leaks get to go away, where `base` is the wait for those inside the process. */
export function waitFor(leaks: readonly Resource[], { containers, kubernetes }: SnapshotOptions, base: number): number {
  const engine = optionsOf(containers).timeout ?? CONTAINER_WAIT;
  const cluster = optionsOf(kubernetes).timeout ?? KUBERNETES_WAIT;
  const own: Partial<Record<Kind, number>> = {
    container: engine,
    network: engine,
    volume: engine,
    'container-image': engine,
    'k8s-namespace': cluster,
    'k8s-object': cluster,
  };
  // In a cluster, only what is being deleted can be expected to take long.
  const isSlow = ({ kind, state }: Resource): boolean => !kind.startsWith('k8s-') || state === 'terminating';
  return leaks.reduce(
    (longest, leak) => Math.max(longest, (isSlow(leak) ? own[leak.kind] : undefined) ?? base),
    leaks.length > 0 ? 0 : base,
  );
}

/** Gives a test's last waits what they need to end by themselves, where promises have no records that a look could find. */
export async function letWaitsFinish(
  scope: Scope,
  selection: Selection,
  timeout: number = defaults().eventuallyTimeout,
): Promise<void> {
  if (!scope.waits?.size) return;
  const pacer = new Pacer(timeout);
  while (
    scope.waits?.size &&
    (pacer.looks <= LOOKS_FOR_WAITERS || ledger.hasClosing(JOBS, selection)) &&
    (await pacer.next())
  );
}
