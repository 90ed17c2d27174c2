import { ENGINE_PROGRAMS } from '../../model/container';
import type { Probe, SnapshotOptions } from '../../model/probe';
import { outwardActivity } from '../../tracking/kinds/spawns';
import { apiActivity, watchApiCalls } from '../../tracking/ownership/claims';
import { watchCommands } from '../../tracking/ownership/commands';
import { CLUSTER_CALLS, CLUSTER_PROGRAMS, ENGINE_CALLS, MOUNTING_PROGRAMS } from './evidence-patterns';

interface Watched {
  readonly calls?: RegExp;
  readonly programs: RegExp;
}

/** Most suites never look outside the process, so the code that does is loaded at the first look. */
function outsideProbe(
  option: keyof SnapshotOptions,
  { calls, programs }: Watched,
  load: () => Promise<Pick<Probe, 'collect'>>,
): Probe {
  const gatherEvidence = (): void => {
    if (calls) watchApiCalls(calls);
    watchCommands(programs);
  };
  return {
    shared: true,
    enabled: (options) => Boolean(options[option]),
    // It changes whenever this thread did something that can reach an engine, a cluster or the kernel's namespaces.
    activity: () => (gatherEvidence(), outwardActivity() + apiActivity()),
    async collect(request) {
      gatherEvidence();
      return (await load()).collect(request);
    },
  };
}

export const containers: Probe = outsideProbe(
  'containers',
  { calls: ENGINE_CALLS, programs: ENGINE_PROGRAMS },
  () => import('./containers.js'),
);

export const kubernetes: Probe = outsideProbe(
  'kubernetes',
  { calls: CLUSTER_CALLS, programs: CLUSTER_PROGRAMS },
  () => import('./kubernetes.js'),
);

export const namespaces: Probe = outsideProbe(
  'namespaces',
  { programs: MOUNTING_PROGRAMS },
  () => import('./namespaces.js'),
);
