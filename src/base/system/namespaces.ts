import { existsSync, process, readdirSync, readlinkSync, statSync } from '../builtins';
import { CheckError, codeOf } from '../errors';
import { NAMESPACE_TYPES, type Holder, type NamespaceType } from '../namespace';
import { inodeTime, mountsOf, type Mount } from './mounts';
import { procTable, type ProcessInfo } from './processes';

export interface Namespace {
  readonly type: NamespaceType | 'unknown';
  readonly inode: number;
  /** Mounts and descriptors first, then processes from the oldest. Each has a key that no other holder ever had. */
  readonly holders: { readonly holder: Holder; readonly key: string; readonly rank: number }[];
}

export interface NamespaceScan {
  /** Without those that this process is in. */
  readonly namespaces: readonly Namespace[];
  readonly mounts: readonly Mount[];
  /** What could not be seen. */
  readonly blindSpots: readonly string[];
}

const LINKS = [...NAMESPACE_TYPES, 'pid_for_children', 'time_for_children'];
const NAMESPACE_LINK = /^(cgroup|ipc|mnt|net|pid|time|user|uts):\[(\d+)\]$/;

/** One pass over /proc. A process may vanish, or be closed to us, at any step. */
class Scanner {
  readonly found = new Map<number, Namespace>();
  wasDenied: boolean = false;
  readonly #own = new Set(LINKS.map((name) => this.#link(`/proc/self/ns/${name}`)));
  readonly #device = statSync('/proc/self/ns/mnt').dev;
  readonly #mountTablesSeen = new Set([this.#link('/proc/self/ns/mnt')]);
  readonly #mountedPaths = new Set<string>();
  readonly #mountedInodes = new Set<string>();

  addMounts(mounts: readonly Mount[], pid?: number): void {
    for (const { type, root, path } of mounts) {
      // A mount is copied into every mount namespace that is made after it.
      if (type !== 'nsfs' || (pid !== undefined && this.#mountedInodes.has(root))) continue;
      this.#mountedPaths.add(path);
      this.#mountedInodes.add(root);
      const time = inodeTime(pid === undefined ? path : `/proc/${pid}/root${path}`, 'ctimeNs');
      this.#add(root, { by: 'mount', path, ...(pid !== undefined && { pid }) }, `m${time}`, -2);
    }
  }

  addProcess(pid: number): void {
    let info: ProcessInfo | undefined | null = null;
    const hold = (link: string, holder: (command: string) => Holder, key: string = '', rank?: number): void => {
      if (this.#own.has(link)) return;
      if (info === null) info = procTable.info(pid);
      if (info) this.#add(link, holder(info.command), key || `p${pid}.${info.started}`, rank ?? Number(info.started));
    };
    const links = new Set(LINKS.flatMap((name) => this.#link(`/proc/${pid}/ns/${name}`) ?? []));
    for (const link of links) hold(link, (command) => ({ by: 'process', pid, command }));
    for (const tid of this.#list(`/proc/${pid}/task`).map(Number)) {
      // Threads cannot differ in their user or pid namespace.
      for (const link of tid === pid
        ? []
        : ['cgroup', 'ipc', 'mnt', 'net', 'uts'].flatMap(
            (name) => this.#link(`/proc/${pid}/task/${tid}/ns/${name}`) ?? [],
          )) {
        if (!links.has(link)) hold(link, (command) => ({ by: 'thread', pid, tid, command }));
        links.add(link);
      }
    }
    const table = [...links].find((link) => link.startsWith('mnt:'));
    if (table && !this.#mountTablesSeen.has(table)) this.addMounts(mountsOf(pid), pid);
    this.#mountTablesSeen.add(table);
    for (const fd of this.#list(`/proc/${pid}/fd`)) {
      const path = `/proc/${pid}/fd/${fd}`;
      const link = this.#descriptorLink(path);
      if (link)
        hold(
          link,
          (command) => ({ by: 'descriptor', pid, fd: Number(fd), command }),
          `m${inodeTime(path, 'ctimeNs')}`,
          -1,
        );
    }
  }

  // One that was opened through a bind mount shows that path instead, and `/` once the mount is gone.
  #descriptorLink(path: string): string | undefined {
    const link = this.#link(path);
    if (link === undefined || NAMESPACE_LINK.test(link)) return link;
    if (link !== '/' && !this.#mountedPaths.has(link) && !/netns.* \(deleted\)$/.test(link)) return undefined;
    const stats = this.#attempt(() => statSync(path));
    return stats?.dev === this.#device && ![...this.#own].some((own) => own?.endsWith(`[${stats.ino}]`))
      ? `unknown:[${stats.ino}]`
      : undefined;
  }

  #add(link: string, holder: Holder, key: string, rank: number): void {
    if (this.#own.has(link)) return;
    const [type, inode] = [link.split(':')[0] as Namespace['type'], Number(/\d+/.exec(link)?.[0])];
    const known = this.found.get(inode);
    this.found.set(inode, {
      type: known && type === 'unknown' ? known.type : type,
      inode,
      holders: known?.holders ?? [],
    });
    this.found.get(inode)?.holders.push({ holder, key, rank });
  }

  #link(path: string): string | undefined {
    return this.#attempt(() => readlinkSync(path));
  }

  #list(path: string): string[] {
    return this.#attempt(() => readdirSync(path)) ?? [];
  }

  #attempt<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      const code = codeOf(error);
      if (code === 'EACCES' || code === 'EPERM') this.wasDenied = true;
      else if (code === 'EMFILE' || code === 'ENFILE' || code === 'ENOMEM') throw error;
      return undefined;
    }
  }
}

export function scanNamespaces(): NamespaceScan {
  if (process.platform !== 'linux')
    throw new CheckError(`namespaces exist on Linux only, and this is ${process.platform}`);
  if (!existsSync('/proc/self/ns/mnt')) throw new CheckError('namespaces cannot be seen, as /proc is not mounted');
  const scanner = new Scanner();
  const mounts = mountsOf('self');
  scanner.addMounts(mounts);
  for (const pid of procTable.pids()) scanner.addProcess(pid);
  const namespaces = [...scanner.found.values()];
  for (const { holders } of namespaces) holders.sort((a, b) => a.rank - b.rank);
  const isRoot = process.geteuid?.() === 0;
  const hidden =
    !isRoot &&
    /hidepid=(2|4|invisible|ptraceable)/.test(mounts.findLast(({ path }) => path === '/proc')?.options ?? '');
  const blindSpots = [
    ...(hidden
      ? ["/proc hides other users' processes (hidepid), so namespaces that only they hold were not checked"]
      : []),
    ...(scanner.wasDenied
      ? [
          `some processes may not be inspected${isRoot ? '' : ' without root'}, so namespaces that only they hold were not checked`,
        ]
      : []),
  ];
  return { namespaces, mounts, blindSpots };
}
