import { basename } from '../../base/builtins';
import type { Holder } from '../../base/namespace';
import type { ProbeRequest } from '../../base/probe';
import type { Resource } from '../../base/resource';
import { isOtherRun } from '../../base/run-id';
import { shownAddress, shownCommand } from '../../base/secrets';
import { mountId, type Mount } from '../../base/system/mounts';
import { scanNamespaces, type Namespace } from '../../base/system/namespaces';
import { printable, shellWord, shorten } from '../../base/text';
import { buildOutside } from '../evidence';
import { keysOfPath, NamespaceOwners } from './owners';

const MOST_HOLDERS = 16;
const NAMED_NETWORK = /^(\/var)?\/run\/netns\/[^/]+$/;

// `ip netns` and the engines mount these on first use, and keep them.
const STANDING_MOUNTS = /\/run\/(user\/\d+\/)?netns$|\/netns\/default$|\/(overlay2?|btrfs|zfs)$/;

function describeHolder(holder: Holder): string {
  if (holder.by === 'mount')
    return `the bind mount ${holder.path}${holder.pid === undefined ? '' : ` as process ${holder.pid} sees it`}`;
  const owner = `process ${holder.pid} (${shorten(shownCommand(holder.command), 60)})`;
  return holder.by === 'process'
    ? owner
    : holder.by === 'thread'
      ? `thread ${holder.tid} of ${owner}`
      : `descriptor ${holder.fd} of ${owner}`;
}

function release(holder: Holder): string {
  if (holder.by !== 'mount' || holder.pid !== undefined)
    return holder.by === 'descriptor' ? 'close that descriptor' : `end process ${holder.pid}`;
  return NAMED_NETWORK.test(holder.path)
    ? `ip netns delete ${shellWord(basename(holder.path))}`
    : `umount ${shellWord(holder.path)}`;
}

function describeNamespace(
  { type, inode, holders: keyed }: Namespace,
  owners: NamespaceOwners,
  held: Map<Resource, Set<string>>,
): Resource[] {
  const holders = keyed.slice(0, MOST_HOLDERS).map(({ holder }) => holder);
  const [first] = holders;
  const whole = owners.wholeOf(holders);
  const runValue = owners.runValue(holders) ?? undefined;
  if (!first) return [];
  if (whole) held.set(whole, (held.get(whole) ?? new Set<string>()).add(type));
  // Inode numbers are reused, so it is the baseline's namespace only while it shares a holder with that.
  const [id = '', ...aliases] = new Set(keyed.slice(0, MOST_HOLDERS).map(({ key }) => `namespace:${inode}:${key}`));
  const others = keyed.length > 1 ? ` and ${keyed.length - 1} more` : '';
  const description = printable(`${type}:[${inode}], held by ${describeHolder(first)}${others}`);
  return [
    buildOutside(
      'namespace',
      id,
      { type, inode, holders, aliases, state: 'held', description, fix: release(first), partOf: whole?.id },
      owners.evidenceOn(holders),
      { runValue, isExcused: !whole && isOtherRun(runValue), keys: owners.keysOf(holders) },
    ),
  ];
}

function describeMount(mount: Mount, owners: NamespaceOwners, namespaces: readonly Resource[]): Resource {
  const { root, path, type, source } = mount;
  const namespace =
    type === 'nsfs'
      ? namespaces.find((other) => other.kind === 'namespace' && root.endsWith(`[${other.inode}]`))
      : undefined;
  const description = printable(
    `${type === 'nsfs' ? root : shownAddress(source)}${root.startsWith('/') && root !== '/' ? `[${root}]` : ''} on ${path} (${type})`,
  );
  const details = {
    path,
    source,
    type,
    state: 'mounted',
    description,
    fix: release({ by: 'mount', path }),
    partOf: (namespace ?? owners.wholeOfMount(mount))?.id,
  } as const;
  return buildOutside('mount', mountId(mount), details, owners.evidenceOnPath(path), { keys: keysOfPath(path) });
}

export function collect(request: ProbeRequest): Resource[] {
  const scan = scanNamespaces();
  for (const blindSpot of scan.blindSpots) request.note(blindSpot);
  request.source('linux', 'namespaces and mounts');
  const owners = new NamespaceOwners(request.found, scan.mounts);
  const held = new Map<Resource, Set<string>>();
  const found = scan.namespaces.flatMap((namespace) => describeNamespace(namespace, owners, held));
  // That a container has namespaces goes without saying.
  for (const [whole, types] of held) {
    if (whole.kind !== 'container')
      Object.assign(whole, {
        description: `${whole.description}, holding ${types.size > 1 ? 'namespaces' : 'namespace'} ${[...types].sort().join(', ')}`,
      });
  }
  return [
    ...found,
    ...scan.mounts
      .filter(({ path }) => !STANDING_MOUNTS.test(path))
      .map((mount) => describeMount(mount, owners, found)),
  ];
}
