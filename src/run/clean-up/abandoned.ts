import type { Age } from '../../base/age';
import { process } from '../../base/builtins';
import { optionsOf, type SnapshotOptions } from '../../base/probe';
import type { Resource } from '../../base/resource';
import { currentRunId, isWithinRun, RUN_VARIABLE } from '../../base/run-id';
import { LiveRuns } from '../../base/system/live-runs';
import type { LoadedConfig } from '../../config/load';
import { resolveSettings } from '../../config/settings';
import { agesInEngine } from '../../external/containers/client/inventory';
import { agesInCluster } from '../../external/kubernetes/client/sweep';
import { enabledProbes, look } from '../../judge';
import { EVERYTHING } from '../../track';
import { runOf } from '../leftovers';
import type { Leftover } from './plan';

export interface Abandoned {
  readonly leftovers: readonly Leftover[];
  /** By id, for those that have the label of a run. */
  readonly ages: ReadonlyMap<string, Age>;
  /** What was looked at. */
  readonly place: string;
}

/** All that a check would count, whichever run has made it. */
async function lookAsNoRun(probe: string, options: SnapshotOptions): ReturnType<typeof look> {
  const own = process.env[RUN_VARIABLE];
  delete process.env[RUN_VARIABLE];
  try {
    const probes = enabledProbes(options).filter(({ name }) => name === probe);
    return await look(probes, { options, selection: EVERYTHING, thorough: true });
  } finally {
    if (own !== undefined) process.env[RUN_VARIABLE] = own;
  }
}

/** What `sweep` hands to the plan. Its proof is the label of a run that is dead, on something that is old enough. */
export async function findAbandoned(
  probe: 'containers' | 'kubernetes',
  config: LoadedConfig,
  olderThan: number,
): Promise<Abandoned> {
  const { filters, options } = resolveSettings(config);
  const { resources, sources } = await lookAsNoRun(probe, options);
  const labelled = new Set(resources.filter(runOf).map(({ id }) => id));
  const ages =
    probe === 'containers'
      ? await agesInEngine(optionsOf(options.containers), labelled)
      : await agesInCluster(optionsOf(options.kubernetes));

  const liveRuns = new LiveRuns();
  const isIgnored = (resource: Resource): boolean => filters.some((filter) => filter(resource));
  const isAbandoned = (resource: Resource): boolean => {
    // What has no known age is never old enough.
    const [run, { milliseconds = NaN, isInUse = false } = {}] = [runOf(resource), ages.get(resource.id)];
    const isDead = run && !isWithinRun(run, currentRunId()) && !liveRuns.includes(run) && !isInUse;
    return Boolean(isDead) && milliseconds >= olderThan;
  };
  const abandoned = new Set(resources.filter((resource) => isAbandoned(resource) && !isIgnored(resource)));

  // Compose puts the labels of a service on its containers alone.
  const projects = new Set([...abandoned].flatMap((one) => (one.kind === 'container' && one.project) || []));
  const isOfStack = (resource: Resource): boolean =>
    (resource.kind === 'network' || resource.kind === 'volume') && projects.has(resource.project ?? '');

  const leftovers = resources.map((resource): Leftover => {
    const isUnlabelledPart = isOfStack(resource) && !runOf(resource) && !isIgnored(resource);
    return {
      resource,
      isLeak: abandoned.has(resource) || isUnlabelledPart,
      isIgnored: isIgnored(resource),
      isProven: abandoned.has(resource),
      // No baseline tells this stack's data from what an earlier one with its name has stored.
      doubt: isUnlabelledPart && resource.kind === 'volume' ? 'it may hold data from before that run' : undefined,
    };
  });
  return { leftovers, ages, place: sources.get(probe)?.label ?? probe };
}
