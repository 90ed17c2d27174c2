import { type Container } from '../../base/container';
import { optionsOf, type SnapshotOptions } from '../../base/probe';
import type { Resource } from '../../base/resource';
import { processTableOfThisPlatform, readProc } from '../../base/system/processes';
import type { Tie } from '../../base/tie';
import { tiesInEngine } from '../../external/containers/client/inventory';
import type { Leftover } from './plan';

type Process = Extract<Resource, { kind: 'process' }>;

const tie = ({ id, kind, description }: Resource, needs: Resource): Tie => ({
  dependent: id,
  title: `${kind} ${description}`,
  needs: needs.id,
});

const asResource = ({ id, name }: Container): Resource =>
  ({ kind: 'container', id: `container:${id}`, description: name }) as Resource;

function tiesOfProcesses(leftovers: readonly Leftover[], containers: readonly Resource[]): Tie[] {
  const processes = leftovers.map(({ resource }) => resource).filter(({ kind }) => kind === 'process') as Process[];
  const byPid = new Map(processes.map((one) => [one.pid, one]));
  const table = processes.length > 0 ? processTableOfThisPlatform() : undefined;
  table?.pids();
  const parentOf = ({ pid }: Process): Process | undefined => byPid.get(table?.info(pid)?.parent ?? 0);
  // The kernel ends a whole PID namespace with its first process.
  const leadsNamespace = ({ pid }: Process): boolean => /^NSpid:.*\d\s+1$/m.test(readProc(`${pid}/status`) ?? '');
  return processes.flatMap((one) => {
    const ancestors = new Set<Process>();
    for (let next = parentOf(one); next && !ancestors.has(next); next = parentOf(next)) ancestors.add(next);
    // Podman's containers, and their monitors, are descendants of the command that started them.
    const marks = `${one.command} ${readProc(`${one.pid}/cgroup`)}`;
    return [
      ...[...ancestors].slice(0, 1).map((parent) => tie(parent, one)),
      ...[...ancestors].filter(leadsNamespace).map((leader) => tie(one, leader)),
      ...containers
        .filter(({ id }) => /[0-9a-f]{64}$/.test(id) && marks.includes(id.slice(-64)))
        .map((container) => tie(container, one)),
      ...leftovers
        .filter(
          ({ isIgnored, resource }) =>
            isIgnored && resource.kind === 'namespace' && resource.holders.some(({ pid }) => pid === one.pid),
        )
        .map(({ resource }) => tie(resource, one)),
    ];
  });
}

/** An image that Compose has built hands its project down to every container, so that label alone does not show it. */
const isMadeByCompose = ({ ownLabels = {} }: Container): boolean =>
  Object.keys(ownLabels).some((key) => /^(com\.docker|io\.podman)\.compose\./.test(key));

/** Compose puts its project on a stack's networks and volumes, but not the labels of its services. */
function tiesOfStacks(leftovers: readonly Leftover[], containers: readonly Container[]): Tie[] {
  const proven = new Set(leftovers.filter(({ isProven }) => isProven).map(({ resource }) => resource.id));
  return leftovers.flatMap(({ resource }) => {
    const project = resource.kind === 'network' || resource.kind === 'volume' ? resource.project : undefined;
    const stack = containers
      .filter((container) => project !== undefined && container.project === project && isMadeByCompose(container))
      .map(asResource);
    return stack.every(({ id }) => proven.has(id))
      ? stack.map((container) => ({ ...tie(container, resource), madeIt: true }))
      : [];
  });
}

/** Finds out what would be harmed by the removal of each leftover. It changes nothing. */
export async function findTies(leftovers: readonly Leftover[], options: SnapshotOptions): Promise<Tie[]> {
  if (!leftovers.some(({ isLeak }) => isLeak)) return [];
  const { ties = [], containers = [] } = options.containers ? await tiesInEngine(optionsOf(options.containers)) : {};

  return [...ties, ...tiesOfStacks(leftovers, containers), ...tiesOfProcesses(leftovers, containers.map(asResource))];
}
