import { process } from '../../base/builtins';
import { codeOf, messageOf } from '../../base/errors';
import { optionsOf, type SnapshotOptions } from '../../base/probe';
import type { Resource } from '../../base/resource';
import { processTableOfThisPlatform } from '../../base/system/processes';
import { removeFromEngine } from '../../external/containers/client/inventory';
import { Cluster } from '../../external/kubernetes/client/cluster';
import { now, sleep } from '../../track';
import { planCleanUp, type Leftover, type Step } from './plan';
import { findTies } from './ties';

export interface CleanOptions {
  readonly which: 'proven' | 'new';
  readonly dryRun: boolean;
}

const GRACE = 2000;

/** Signals each of these processes by itself, never a group. Gives those that are left, and why. */
async function endProcesses(resources: readonly Resource[]): Promise<Map<Resource, unknown>> {
  const processes = resources.filter((resource) => resource.kind === 'process');
  const table = processes.length > 0 ? processTableOfThisPlatform() : undefined;
  const failures = new Map<Resource, unknown>();
  // A pid may have gone to another process since the check.
  const alive = (): typeof processes => {
    table?.pids();
    return processes.filter(
      (one) => !failures.has(one) && one.id === `process:${one.pid}:${table?.info(one.pid)?.started}`,
    );
  };
  for (const signal of ['SIGTERM', 'SIGKILL']) {
    for (const one of alive()) {
      try {
        process.kill(one.pid, signal);
      } catch (error) {
        if (codeOf(error) !== 'ESRCH') failures.set(one, error);
      }
    }
    for (const deadline = now() + GRACE; alive().length > 0 && now() < deadline;) await sleep(20);
  }
  for (const one of alive()) failures.set(one, new Error('it outlived SIGKILL'));
  return failures;
}

async function remove(resource: Resource, options: SnapshotOptions): Promise<void> {
  const engine = optionsOf(options.containers);
  if (resource.kind === 'container') await removeFromEngine(engine, 'container', resource.containerId);
  if (resource.kind === 'network') await removeFromEngine(engine, 'network', resource.engineId);
  if (resource.kind === 'volume') await removeFromEngine(engine, 'volume', resource.name);
  if (resource.kind === 'k8s-namespace') await (await Cluster.open(optionsOf(options.kubernetes))).delete(resource);
}

export interface DoneStep {
  readonly resource: Resource;
  readonly outcome: 'left' | 'planned' | 'removed' | 'failed';
  /** Why it was left, or why its removal failed. */
  readonly reason?: string;
}

/** Makes the plan, and carries it out unless this is a dry run. `tell` hears of each step as it ends. */
export async function cleanUp(
  leftovers: readonly Leftover[],
  options: SnapshotOptions,
  { which, dryRun }: CleanOptions,
  tell: (step: DoneStep) => void,
): Promise<DoneStep[]> {
  const plan = planCleanUp(leftovers, await findTies(leftovers, options), which);
  const doomed = plan.filter(({ leftBecause }) => !leftBecause && !dryRun).map(({ resource }) => resource);
  // All at once, so that none starts another in place of one that has gone.
  const survivors = await endProcesses(doomed);

  async function take({ resource, leftBecause }: Step): Promise<DoneStep> {
    if (leftBecause) return { resource, outcome: 'left', reason: leftBecause };
    if (dryRun) return { resource, outcome: 'planned' };
    try {
      if (survivors.has(resource)) throw survivors.get(resource);
      await remove(resource, options);
      return { resource, outcome: 'removed' };
    } catch (error) {
      return { resource, outcome: 'failed', reason: messageOf(error).replace(/^haveleaked could not check: /, '') };
    }
  }

  const steps: DoneStep[] = [];
  for (const planned of plan) {
    const step = await take(planned);
    steps.push(step);
    tell(step);
  }
  return steps;
}
