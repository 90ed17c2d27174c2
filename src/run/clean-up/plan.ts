import type { Kind, Resource } from '../../base/resource';
import type { Tie } from '../../base/tie';

/** Something that a command may remove, or that the removal of another could harm. */
export interface Leftover {
  readonly resource: Resource;
  /** It was reported. A part of a leak is not one itself. */
  readonly isLeak: boolean;
  /** A filter of the run, or of the test that answered for it, ignores it. */
  readonly isIgnored: boolean;
  /** There is proof, and not just likelihood, that the run made it. */
  readonly isProven: boolean;
  /** Why it stays, whatever else speaks for its removal. */
  readonly doubt?: string | undefined;
}

export interface Step {
  readonly resource: Resource;
  /** Why it stays. Without a reason it is removed. */
  readonly leftBecause?: string;
}

// A process could make more, and a network or volume cannot go while a container uses it.
const REMOVABLE: readonly Kind[] = ['process', 'container', 'network', 'volume', 'k8s-namespace'];

/**
 * The one place that decides what `--clean` and `sweep` may remove: a leak or a part of one, which no filter ignores, which is proven to
 * be this run's, and which nothing that stays depends on. What the baseline held is never among the leftovers.
 */
export function planCleanUp(leftovers: readonly Leftover[], ties: readonly Tie[], which: 'proven' | 'new'): Step[] {
  const byId = new Map(leftovers.map((leftover) => [leftover.resource.id, leftover]));
  const isProven = ({ isProven, resource }: Leftover): boolean =>
    isProven ||
    ties.some(({ dependent, needs, madeIt }) => madeIt && needs === resource.id && byId.get(dependent)?.isProven);
  const objection = (leftover: Leftover): string | undefined => {
    const { isIgnored, resource, doubt } = leftover;
    if (isIgnored) return 'a filter ignores it';
    if (!REMOVABLE.includes(resource.kind)) return '--clean does not remove this kind';
    if (doubt) return doubt;
    return which === 'proven' && !isProven(leftover) ? "nothing proves that it is this run's" : undefined;
  };
  const candidates = leftovers.filter(
    ({ isLeak, resource }) => isLeak || (REMOVABLE.includes(resource.kind) && byId.get(resource.partOf ?? '')?.isLeak),
  );
  const reasons = new Map(candidates.map((leftover) => [leftover.resource.id, objection(leftover)]));
  const goes = (id: string): boolean => reasons.has(id) && reasons.get(id) === undefined;
  for (let tie; (tie = ties.find(({ dependent, needs }) => goes(needs) && !goes(dependent)));)
    reasons.set(tie.needs, `${tie.title} stays, and depends on it`);
  return candidates
    .map(({ resource }) => ({ resource, leftBecause: reasons.get(resource.id) }))
    .sort((a, b) => REMOVABLE.indexOf(a.resource.kind) - REMOVABLE.indexOf(b.resource.kind));
}
