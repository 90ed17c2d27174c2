import { basename, process, resolve } from '../../base/builtins';
import type { Holder } from '../../base/namespace';
import type { Resource } from '../../base/resource';
import { RUN_VARIABLE } from '../../base/run-id';
import { mountId, mountsOf, type Mount } from '../../base/system/mounts';
import { procTable, readProc } from '../../base/system/processes';
import { MARK_VARIABLE, scanDescendants, SPAWNS } from '../../kinds';
import { listOpen } from '../../track';
import {
  NameMatcher,
  shareEvidence,
  successfulCommands,
  type Command,
  type Evidence,
  type NamedEvidence,
} from '../evidence';
import { MOUNTING_PROGRAMS } from './patterns';

const nameMatcher = new NameMatcher();

function mountsNamedBy({ parts, folder }: Command): string[] {
  return parts
    .map(({ words }) => words)
    .filter((part) => part.some((word) => MOUNTING_PROGRAMS.test(word)))
    .flatMap((part) => {
      if (!part.includes('netns')) return part.map((word) => resolve(folder, word.replace(/^--\w+=/, '')));
      const [verb, name] = part.slice(part.indexOf('netns') + 1);
      return verb === 'add' || verb === 'attach' ? `netns ${name}` : [];
    });
}

const evidenceSoFar = (): NamedEvidence[] =>
  successfulCommands().map((action) => ({ action, keys: mountsNamedBy(action), isOver: action.isOver() }));

/** What a command may call the namespace or mount at this path. */
export const keysOfPath = (path: string): string[] => [path, `netns ${basename(path)}`];

const pidsOf = (holders: readonly Holder[]): number[] => holders.flatMap(({ pid }) => pid ?? []);

/** Finds whose a namespace or mount is, and what it is a mere part of. */
export class NamespaceOwners {
  readonly #byPath: Map<string | undefined, Evidence | undefined>;
  readonly #byPid = new Map<number, Evidence>();
  readonly #containers: Extract<Resource, { kind: 'container' }>[];
  readonly #containersByRoot = new Map<string | undefined, Resource>();

  constructor(
    private readonly found: readonly Resource[],
    mounts: readonly Mount[],
  ) {
    this.#containers = found.filter((resource) => resource.kind === 'container');
    const subjects = mounts.map((mount) => ({
      id: mountId(mount),
      path: mount.path,
      keys: mount.type === 'nsfs' ? keysOfPath(mount.path) : [mount.path],
    }));
    shareEvidence(evidenceSoFar);
    const actions = nameMatcher.resolve(evidenceSoFar(), subjects);
    this.#byPath = new Map(subjects.map(({ id, path }) => [path, actions.get(id)]));
    const spawns = new Map(listOpen(SPAWNS).map((spawn) => [spawn.resource.number, spawn]));
    for (const { pid, maker } of spawns.size > 0 ? scanDescendants() : []) {
      const spawn = spawns.get(maker);
      if (spawn) this.#byPid.set(pid, spawn);
    }
  }

  evidenceOnPath(path: string): Evidence | undefined {
    return this.#byPath.get(path);
  }

  evidenceOn(holders: readonly Holder[]): Evidence | undefined {
    return holders
      .map((holder) =>
        holder.by === 'mount' && holder.pid === undefined
          ? this.evidenceOnPath(holder.path)
          : this.#byPid.get(holder.pid ?? 0),
      )
      .find(Boolean);
  }

  runValue(holders: readonly Holder[]): string | null | undefined {
    const [pid] = pidsOf(holders);
    return pid === undefined || pid === process.pid || holders[0]?.by === 'mount'
      ? undefined
      : procTable.variable(pid, RUN_VARIABLE);
  }

  /** What evidence may call it. A process is named by the threads that it descends from. Nothing, if this process holds it. */
  keysOf(holders: readonly Holder[]): string[] | undefined {
    if (holders.some(({ by, pid }) => by !== 'mount' && pid === process.pid)) return undefined;
    const marks = pidsOf(holders).flatMap((pid) => procTable.variable(pid, MARK_VARIABLE)?.split(',').at(-1) ?? []);
    const paths = holders.flatMap((holder) => (holder.by === 'mount' ? keysOfPath(holder.path) : []));
    return [...paths, ...marks.map((mark) => `thread ${mark.split('.')[0]}`)];
  }

  /** The container, process or file whose release would end it. A bind mount outlives all but a container. */
  wholeOf(holders: readonly Holder[]): Resource | undefined {
    const pids = pidsOf(holders).slice(0, 8);
    const container = pids.map((pid) => this.#containerOf(pid)).find(Boolean);
    if (container || holders.some(({ by, pid }) => by === 'mount' && pid === undefined)) return container;
    const holder = this.found.find(
      (resource) =>
        (resource.kind === 'process' && pids.includes(resource.pid)) ||
        (resource.kind === 'file' &&
          holders.some((other) => other.by === 'descriptor' && other.pid === process.pid && other.fd === resource.fd)),
    );
    return this.found.find(({ id }) => id === holder?.partOf) ?? holder;
  }

  /** Ask after `wholeOf`, which learns each container's root. */
  wholeOfMount({ path, device, type }: Mount): Resource | undefined {
    const named = this.#containers.find(({ containerId }) => path.includes(`/${containerId}/`));
    return named ?? (type === 'overlay' || type.startsWith('fuse') ? this.#containersByRoot.get(device) : undefined);
  }

  #containerOf(pid: number): Resource | undefined {
    if (this.#containers.length === 0) return undefined;
    const cgroup = readProc(`${pid}/cgroup`) ?? '';
    // The cgroup of a container is named after its id.
    const container = this.#containers.find(
      ({ containerId, pid: first }) =>
        first === pid || new RegExp(`[/:-]${containerId.replace(/\W/g, '\\$&')}(\\.scope)?(/|$)`, 'm').test(cgroup),
    );
    if (container) this.#containersByRoot.set(mountsOf(pid).findLast(({ path }) => path === '/')?.device, container);
    return container;
  }
}
