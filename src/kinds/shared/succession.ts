import { siteOf, type Resource } from '../../base/resource';
import type { Trace } from '../../track';
import { factsOf } from './facts';

const keyOf = (resource: Resource): string => `${resource.kind} ${siteOf(resource)}`;

function inheritedId(trace: Trace | undefined, key: string): string | undefined {
  let link = trace?.lineage;
  while (link && link.key !== key) link = link.earlier;
  return link?.id;
}

/** Whether it has taken over the id of a round that had this serial number, or a lower one. */
export const isRoundOfOlderLoop = ({ id }: Resource, serial: number): boolean =>
  Number(/^(?:timer|promise|request):(\d+)$/.exec(id)?.[1]) <= serial;

/** Lets what `trace` goes on to make at the line of `resource` take over its id. */
export function passIdOn(trace: Trace, resource: Resource): void {
  const key = keyOf(resource);
  if (inheritedId(trace, key) !== resource.id) trace.lineage = { key, id: resource.id, earlier: trace.lineage };
}

/**
 * A loop that keeps re-arming is one resource, though each round has a new timer and a new promise.
 * So each takes the id of its predecessor at the same line, unless that one is still there.
 */
export function keepIdsAcrossRounds(resources: readonly Resource[], stillThere: Iterable<string>): void {
  const taken = new Set(stillThere);
  for (const resource of resources) {
    const trace = factsOf(resource)?.trace;
    if (!trace) continue;
    const id = inheritedId(trace, keyOf(resource));
    if (id !== undefined && !taken.has(id)) (resource as { id: string }).id = id;
    taken.add(resource.id);
    passIdOn(trace, resource);
  }
}
