import type { Kind, Resource } from '../../model/resource';
import type { Claim } from '../../tracking/kinds/records';
import { callsBehind, dependencyCalled } from '../../tracking/origin/origin';
import { Trace } from '../../tracking/origin/trace';
import { scopeAnnouncedAs } from '../../tracking/ownership/claims';
import { fixFor } from '../advice/fix';
import { build, type Details, type Provenance } from '../tracked';

/** A resource that another process made, with the owner that the evidence shows: a claim, or else a value of HAVELEAKED_RUN. */
export function buildClaimed<K extends Kind>(
  kind: K,
  id: string,
  details: Details<K>,
  claim: Claim | undefined,
  facts: Pick<Provenance, 'runValue' | 'toldId' | 'isExcused' | 'keys'> = {},
): Resource {
  const scope = claim?.scope ?? scopeAnnouncedAs(facts.runValue);
  const trace = claim?.trace ?? new Trace(scope);
  const calls = callsBehind(trace);
  const fix =
    kind === 'container' && dependencyCalled(calls) === 'testcontainers'
      ? (fixFor(calls, '') ?? details.fix)
      : details.fix;
  return build(kind, id, { ...details, fix }, { ...facts, scope, trace, calls });
}
