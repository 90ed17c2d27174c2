import { now, sleep } from '../../core';
import { process } from '../../model/builtins';
import { codeOf, messageOf } from '../../model/errors';
import { optionsOf, type SnapshotOptions } from '../../model/probe';
import type { Resource } from '../../model/resource';
import { printable } from '../../model/text';
import { removeFromEngine } from '../../outside/containers/inventory';
import { Cluster } from '../../outside/kubernetes/cluster';
import { processTableOfThisPlatform } from '../../outside/linux/processes';
import type { Leftover } from '../leftovers';
import { planCleanUp } from './plan';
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

/** Makes the plan, and prints it or carries it out. Gives false if a removal failed. */
export async function clean(
  leftovers: readonly Leftover[],
  options: SnapshotOptions,
  { which, dryRun }: CleanOptions,
  say: (line: string) => void,
): Promise<boolean> {
  const plan = planCleanUp(leftovers, await findTies(leftovers, options), which);
  const doomed = plan.filter(({ leftBecause }) => !leftBecause && !dryRun).map(({ resource }) => resource);
  // All at once, so that none starts another in place of one that has gone.
  const survivors = await endProcesses(doomed);
  let succeeded = true;
  for (const { resource, leftBecause } of plan) {
    const subject = printable(`${resource.kind} ${resource.description}`);
    if (leftBecause) say(`left ${subject}: ${printable(leftBecause)}`);
    else if (dryRun) say(`would remove ${subject}`);
    else {
      try {
        if (survivors.has(resource)) throw survivors.get(resource);
        await remove(resource, options);
        say(`removed ${subject}`);
      } catch (error) {
        succeeded = false;
        say(`could not remove ${subject}: ${printable(messageOf(error).replace(/^haveleaked could not check: /, ''))}`);
      }
    }
  }
  return succeeded;
}
