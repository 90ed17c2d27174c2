import { libraryOf } from '../../base/libraries';
import type { Kind, Resource } from '../../base/resource';
import { build, type Details, type Facts } from '../../kinds';
import { callsBehind, dependencyCalled, Trace } from '../../track';
import type { Evidence } from './evidence';
import { scopeAnnouncedAs } from './run-labels';

/** A resource that another process made, with the owner that the evidence shows, or else a value of HAVELEAKED_RUN. */
export function buildOutside<K extends Kind>(
  kind: K,
  id: string,
  details: Details<K>,
  evidence: Evidence | undefined,
  facts: Pick<Facts, 'runValue' | 'toldId' | 'isExcused' | 'keys' | 'isLeavingSlowly'> = {},
): Resource {
  const scope = evidence?.scope ?? scopeAnnouncedAs(facts.runValue);
  const trace = evidence?.trace ?? new Trace(scope);
  const calls = callsBehind(trace);
  const release = kind === 'container' && libraryOf(dependencyCalled(calls))?.startsContainers ? '' : undefined;
  return build(kind, id, details, { ...facts, scope, trace, calls, release });
}
