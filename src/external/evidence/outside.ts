import { libraryOf } from '../../base/libraries';
import type { ProbeRequest } from '../../base/probe';
import type { Kind, Resource } from '../../base/resource';
import { build, outwardActivity, type Details, type KindProbe, type Facts } from '../../kinds';
import { callsBehind, dependencyCalled, Trace } from '../../track';
import { watchApiCalls } from './api-calls';
import { watchCommands } from './commands';
import { forgetEvidence, type Evidence } from './evidence';
import { scopeAnnouncedAs } from './run-labels';

interface OutsideKind {
  readonly name: 'containers' | 'kubernetes' | 'namespaces';
  readonly finds: readonly Kind[];
  /** The paths of the calls, and the programs, that count as evidence. They are watched for from before the first look. */
  readonly calls?: RegExp;
  readonly programs: RegExp;
  /** Most suites never look outside the process, so the code that does is loaded at the first look. */
  readonly load: () => Promise<{ collect(request: ProbeRequest): Resource[] | Promise<Resource[]> }>;
}

/** A kind that other processes make, and that the option of its name turns on. */
export function outsideKind({ name, finds, calls, programs, load }: OutsideKind): KindProbe {
  const gatherEvidence = (): void => {
    if (calls) watchApiCalls(calls);
    watchCommands(programs);
  };
  return {
    name,
    finds,
    shared: true,
    endFile: forgetEvidence,
    enabled: (options) => Boolean(options[name]),
    activity: () => (gatherEvidence(), outwardActivity()),
    async collect(request) {
      gatherEvidence();
      return (await load()).collect(request);
    },
  };
}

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
