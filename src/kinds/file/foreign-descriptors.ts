import { isMainThread } from 'node:worker_threads';
import { DescriptorTable } from '../../base/system/descriptors';
import { hasLoaderThread, ledger, listOpen, safely, Trace, type Family, type Scope } from '../../track';
import { SERVERS } from '../server';
import { SOCKETS } from '../socket';
import { WORKERS } from '../worker';
import { DESCRIPTORS, FILE_HANDLES } from './follow';
import { hasAddon, hasNativeCode } from './native-code';

/** A descriptor that no call was seen for: a native addon's, `node:sqlite`'s, or an open directory's. */
export interface ForeignDescriptor {
  /** It was opened while a worker thread ran, and all threads share one table. */
  mayBeAWorkers?: boolean;
  readonly fd: number;
  readonly target: string;
}

const seen = new Map<number, ForeignDescriptor>();

// Node and libuv open these on first use and keep them.
const RUNTIME_TARGETS = /^(anon_inode:|pipe:|other:|\/dev\/(null|u?random|tty|ptmx|pts\/)|\/$|\/proc\/\d+\/fd$)/;

export const isFile = (target: string): boolean => target.startsWith('/') && !RUNTIME_TARGETS.test(target);

// All threads share one table, so only the main thread can tell that a descriptor is not another's.
const sharedTable = DescriptorTable.ofThisPlatform();
const table = isMainThread ? sharedTable : undefined;

export const FOREIGN_DESCRIPTORS: Family<ForeignDescriptor> = {
  isOpen: (descriptor) => seen.get(descriptor.fd) === descriptor && table?.target(descriptor.fd) === descriptor.target,
};

export function resetForeignDescriptors(): void {
  seen.clear();
  for (const fd of sharedTable?.numbers() ?? []) {
    const target = sharedTable?.target(fd);
    if (target !== undefined) seen.set(fd, { fd, target });
  }
}

/** In a worker thread: the files that the process has opened since tracking began, past all calls of this thread. */
export function filesOfAnyThread(): string[] {
  if (isMainThread || !sharedTable || !hasAddon()) return [];
  const known = knownDescriptors();
  return sharedTable.numbers().flatMap((fd) => {
    const target = sharedTable.target(fd) ?? '';
    return isFile(target) && !known.has(fd) && target !== seen.get(fd)?.target ? target : [];
  });
}

/** For one that we keep open ourselves, so that no scan takes it for an addon's. */
export function noteOwnDescriptor(fd: number): number {
  const target = table?.target(fd);
  if (target !== undefined) seen.set(fd, { fd, target });
  return fd;
}

/** The descriptors that belong to a tracked handle or file. */
export function knownDescriptors(
  families: Family<{ fd?: number }>[] = [SERVERS, SOCKETS, FILE_HANDLES, DESCRIPTORS],
): Set<number | undefined> {
  return new Set(families.flatMap((family) => listOpen(family)).map(({ resource }) => resource.fd));
}

/**
 * Puts new descriptors that nothing accounts for in the ledger, under `scope`. A quick scan is made only if
 * native code is loaded that could have opened one.
 */
export function scanDescriptors(scope: Scope | undefined, thoroughness: 'quick' | 'thorough'): void {
  if (thoroughness === 'quick' && !hasNativeCode()) return;
  // It takes a descriptor to list them, and a test may have used up all.
  if (table) safely(() => scan(table, scope));
}

function scan(table: DescriptorTable, scope: Scope | undefined): void {
  const numbers = new Set(table.numbers());
  for (const fd of seen.keys()) if (!numbers.has(fd)) seen.delete(fd);
  let known: Set<number | undefined> | undefined;
  let threadsRun: boolean | undefined;
  for (const fd of numbers) {
    const target = table.target(fd);
    if (target === undefined || target === seen.get(fd)?.target) continue;
    const descriptor: ForeignDescriptor = { fd, target };
    seen.set(fd, descriptor);
    if (RUNTIME_TARGETS.test(target) || (known ??= knownDescriptors()).has(fd)) continue;
    if (target.startsWith('socket:') && hasLoaderThread()) continue;
    descriptor.mayBeAWorkers = threadsRun ??= listOpen(WORKERS).length > 0;
    if (!threadsRun || hasAddon()) ledger.track(FOREIGN_DESCRIPTORS, descriptor, new Trace(scope), scope);
  }
}
