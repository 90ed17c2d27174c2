import type { ProbeRequest } from '../base/probe';
import type { Kind, Resource } from '../base/resource';
import { outwardActivity, type KindProbe } from '../kinds';
import { evidence } from './lazy-evidence';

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
  let isGathering = false;
  const gatherEvidence = (): void => {
    isGathering = true;
    if (calls) evidence().watchApiCalls(calls);
    evidence().watchCommands(programs);
  };
  return {
    name,
    finds,
    shared: true,
    endFile: (lasting) => void (isGathering && evidence().forgetEvidence(lasting)),
    enabled: (options) => Boolean(options[name]),
    activity: () => (gatherEvidence(), outwardActivity()),
    async collect(request) {
      gatherEvidence();
      return (await load()).collect(request);
    },
  };
}
