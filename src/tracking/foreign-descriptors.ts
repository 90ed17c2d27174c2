import { isMainThread } from 'node:worker_threads';
import { DescriptorTable } from '../linux/descriptors';

import { safely } from './faults';
import { DESCRIPTORS, FILE_HANDLES } from './files';
import { SERVERS, SOCKETS } from './handles';
import { EVERYTHING, listOpen, track, type Family } from './ledger';
import { hasNativeCode } from './native-code';
import type { Scope } from './scope';
import { Trace } from './trace';
import { WORKERS } from './workers';

/** A descriptor that no call was seen for: a native addon's, `node:sqlite`'s, or an open directory's. */
export interface ForeignDescriptor {
  readonly fd: number;
  readonly target: string;
}

// Node and libuv open these on first use and keep them.
const RUNTIME_TARGETS = /^(anon_inode:|pipe:|other:|\/dev\/(null|u?random|tty|ptmx|pts\/)|\/$|\/proc\/\d+\/fd$)/;

// All threads share one table, so only the main thread can tell that a descriptor is not another's.
const table = isMainThread ? DescriptorTable.ofThisPlatform() : undefined;
const seen = new Map<number, ForeignDescriptor>();
let lastCount = 0;

export const FOREIGN_DESCRIPTORS: Family<ForeignDescriptor> = {
  isOpen: (descriptor) => seen.get(descriptor.fd) === descriptor && table?.target(descriptor.fd) === descriptor.target,
};

export function resetForeignDescriptors(): void {
  seen.clear();

  if (!table) return;
  lastCount = table.count();
  for (const fd of table.numbers()) {
    const target = table.target(fd);
    if (target !== undefined) seen.set(fd, { fd, target });
  }
}

/** The descriptors that belong to a tracked handle or file. */
export function claimedDescriptors(
  families: Family<{ fd?: number }>[] = [SERVERS, SOCKETS, FILE_HANDLES, DESCRIPTORS],
): Set<number | undefined> {
  return new Set(families.flatMap((family) => listOpen(family, EVERYTHING)).map(({ resource }) => resource.fd));
}

/**
 * Puts new descriptors that nothing accounts for in the ledger, under `scope`. A quick scan goes by their
 * count and numbers; a thorough one also finds a descriptor that took the number of another.
 */
export function scanDescriptors(scope: Scope | undefined, thoroughness: 'quick' | 'thorough'): void {
  if (thoroughness === 'quick' && !hasNativeCode()) return;
  // It takes a descriptor to list them, and a test may have used up all.
  if (table) safely(() => scan(table, scope, thoroughness));
}

function scan(table: DescriptorTable, scope: Scope | undefined, thoroughness: 'quick' | 'thorough'): void {
  const count = table.count();
  if (thoroughness === 'quick' && count > 0 && count === lastCount) return;
  lastCount = count;
  const numbers = new Set(table.numbers());
  for (const fd of seen.keys()) if (!numbers.has(fd)) seen.delete(fd);
  let claimed: Set<number | undefined> | undefined;
  let threadsRun: boolean | undefined;
  for (const fd of numbers) {
    if (thoroughness === 'quick' && seen.has(fd)) continue;
    const target = table.target(fd);
    if (target === undefined || target === seen.get(fd)?.target) continue;
    const descriptor = { fd, target };
    seen.set(fd, descriptor);
    if (RUNTIME_TARGETS.test(target) || (claimed ??= claimedDescriptors()).has(fd)) continue;
    if (!(threadsRun ??= listOpen(WORKERS, EVERYTHING).length > 0))
      track(FOREIGN_DESCRIPTORS, descriptor, new Trace(scope), scope);
  }
}
