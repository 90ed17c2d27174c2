import type { Kind, Resource } from '../model/resource';
import { apiActivity, scopeAnnouncedAs, type Claim } from '../tracking/claims';
import { callsBehind } from '../tracking/origin';
import { outwardActivity } from '../tracking/spawns';
import { Trace } from '../tracking/trace';
import { build, type Details, type Provenance } from './tracked';

/** Changes whenever this thread did something that can reach an engine, a cluster or the kernel's namespaces. */
export const activity = (): number => outwardActivity() + apiActivity();

/** A resource that another process made, with the owner that the evidence shows: a claim, or else a value of HAVELEAKED_RUN. */
export function buildClaimed<K extends Kind>(
  kind: K,
  id: string,
  details: Details<K>,
  claim: Claim | undefined,
  facts: Pick<Provenance, 'runValue' | 'toldId' | 'isExcused'> = {},
): Resource {
  const scope = claim?.scope ?? scopeAnnouncedAs(facts.runValue);
  const trace = claim?.trace ?? new Trace(scope);
  return build(kind, id, details, { ...facts, scope, trace, calls: callsBehind(trace) });
}
