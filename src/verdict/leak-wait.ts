import { optionsOf, type SnapshotOptions } from '../model/probe';
import type { Kind, Resource } from '../model/resource';

const CONTAINER_WAIT = 10_000;
const KUBERNETES_WAIT = 60_000;

/** How long these leaks get to go away, where `base` is the wait for those inside the process. */
export function waitFor(leaks: readonly Resource[], { containers, kubernetes }: SnapshotOptions, base: number): number {
  const engine = optionsOf(containers).timeout ?? CONTAINER_WAIT;
  const own: Partial<Record<Kind, number>> = {
    container: engine,
    network: engine,
    volume: engine,
    'k8s-namespace': optionsOf(kubernetes).timeout ?? KUBERNETES_WAIT,
  };
  // Only a namespace that is being deleted can be expected to take long.
  const isSlow = ({ kind, state }: Resource): boolean => kind !== 'k8s-namespace' || state === 'terminating';
  return leaks.reduce(
    (longest, leak) => Math.max(longest, (isSlow(leak) ? own[leak.kind] : undefined) ?? base),
    leaks.length > 0 ? 0 : base,
  );
}
