import { removeFromEngine } from '../containers/inventory';
import { Cluster } from '../kubernetes/cluster';
import { processTableOfThisPlatform } from '../linux/processes';
import { codeOf, messageOf } from '../model/errors';
import { optionsOf, type SnapshotOptions } from '../model/probe';
import type { Kind, Resource } from '../model/resource';
import { printable } from '../model/text';
import { now, sleep } from '../tracking/clock';
import type { Leftover } from './run';

export interface CleanOptions {
  readonly which: 'proven' | 'new';
  readonly dryRun: boolean;
}

// A process could make more, and a network or volume cannot go while a container uses it.
const ORDER: readonly Kind[] = ['process', 'container', 'network', 'volume', 'k8s-namespace'];
const GRACE = 2000;

async function endProcesses(processes: readonly Resource[]): Promise<void> {
  const table = processTableOfThisPlatform();
  // A pid may have gone to another process since the check.
  const alive = (): number[] => {
    table?.pids();
    return processes.flatMap((one) =>
      one.kind === 'process' && one.id === `process:${one.pid}:${table?.info(one.pid)?.started}` ? one.pid : [],
    );
  };
  for (const signal of ['SIGTERM', 'SIGKILL']) {
    for (const pid of alive()) {
      try {
        process.kill(pid, signal);
      } catch (error) {
        if (codeOf(error) !== 'ESRCH') throw error;
      }
    }
    for (const deadline = now() + GRACE; alive().length > 0 && now() < deadline;) await sleep(20);
  }
  if (alive().length > 0) throw new Error('it outlived SIGKILL');
}

async function remove(resource: Resource, parts: readonly Resource[], options: SnapshotOptions): Promise<void> {
  const engine = optionsOf(options.containers);
  if (resource.kind === 'process') await endProcesses([resource, ...parts]);
  if (resource.kind === 'network') await removeFromEngine(engine, 'network', resource.engineId);
  if (resource.kind === 'volume') await removeFromEngine(engine, 'volume', resource.name);
  if (resource.kind === 'k8s-namespace') await (await Cluster.open(optionsOf(options.kubernetes))).delete(resource);
  if (resource.kind === 'container') {
    await removeFromEngine(engine, 'container', resource.containerId);
    for (const volume of parts.filter(({ kind }) => kind === 'volume')) await remove(volume, [], options);
  }
}

/** Removes leaks, and says what it did with each. Gives false if a removal failed. */
export async function clean(
  leftovers: readonly Leftover[],
  options: SnapshotOptions,
  { which, dryRun }: CleanOptions,
  say: (line: string) => void,
): Promise<boolean> {
  let succeeded = true;
  for (const { resource, parts, isProven } of leftovers.toSorted(
    (a, b) => ORDER.indexOf(a.resource.kind) - ORDER.indexOf(b.resource.kind),
  )) {
    const subject = printable(`${resource.kind} ${resource.description}`);
    if (!ORDER.includes(resource.kind)) say(`left ${subject}: --clean does not remove this kind`);
    else if (which === 'proven' && !isProven) say(`left ${subject}: nothing proves that it is this run's`);
    else if (dryRun) say(`would remove ${subject}`);
    else {
      try {
        await remove(resource, parts, options);
        say(`removed ${subject}`);
      } catch (error) {
        succeeded = false;
        say(`could not remove ${subject}: ${printable(messageOf(error).replace(/^haveleaked could not check: /, ''))}`);
      }
    }
  }
  return succeeded;
}
