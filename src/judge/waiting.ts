import { isReported } from '../base/policy';
import { optionsOf, type SnapshotOptions } from '../base/probe';
import type { Kind, Resource } from '../base/resource';
import { GRACE, JOBS, mayStopItself } from '../kinds';
import { ledger, type Scope, type Selection } from '../track';
import { defaults } from './defaults';
import { isShort, type Finding } from './findings';
import { Pacer } from './pacer';

// A check waits only for what is on its way out.

// A waiter on a message or an immediate of someone else's is woken within this many looks.
const LOOKS_FOR_WAITERS = 2;
const CONTAINER_WAIT = 10_000;
const KUBERNETES_WAIT = 60_000;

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

/** A timer goes by its length and not by the clock, so that a loaded machine gives the same verdict. */
export const isInGrace = ({ facts: { due } }: Finding): boolean => due !== undefined && due <= GRACE;

/** Whether it goes away by itself, given a moment. */
export const isLeaving = (finding: Finding): boolean => isInGrace(finding) || finding.facts.isClosing === true;

/** Of what the tracker did not see being made, such as a container, it cannot see the closing either. */
const closesUnseen = ({ facts, resource: { kind } }: Finding): boolean =>
  facts.serial === undefined && kind !== 'state' && kind !== 'promise';

function isShortTimerToWatch(finding: Finding, { verdictIsHeld, isLastChance }: Progress): boolean {
  const { resource, level } = finding;
  if (resource.kind !== 'timer' || resource.state !== 'pending' || !isShort(finding) || level === 'fail') return false;
  // A quick loop shows within a second whether it ends.
  const isQuick = (resource.delay ?? 0) <= GRACE && !verdictIsHeld;
  return isQuick || isLastChance(finding);
}

export function isWorthWaiting(finding: Finding, progress: Progress): boolean {
  const { looks, isBusy, isQuiet, verdictIsHeld } = progress;
  const { level, scope, resource, facts } = finding;
  const matters = isReported(level) || isReported(scope.policy.levelOf('late effect'));
  if (!matters) return false;
  if (isLeaving(finding) || isShortTimerToWatch(finding, progress)) return true;

  const mayBeWoken = resource.kind === 'promise' && facts.watch && (isBusy || looks <= LOOKS_FOR_WAITERS);
  if (mayBeWoken) return true;
  if (!isReported(level)) return false;
  if (!verdictIsHeld && mayStopItself(resource, facts)) return true;
  // Nothing fails before the event loop has turned once.
  if (verdictIsHeld || resource.kind === 'timer') return looks === 1;
  return !isQuiet || closesUnseen(finding);
}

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
  const mayStillEnd = (): boolean => pacer.looks <= LOOKS_FOR_WAITERS || ledger.hasClosing(JOBS, selection);
  while (scope.waits?.size && mayStillEnd() && (await pacer.next()));
}
