import { isMainThread } from 'node:worker_threads';
import { DescriptorTable } from '../../outside/linux/descriptors';
import { hasLoaderThread, hasNativeCode, hasSqlite } from '../hooks/native-code';
import { Trace, type Scope } from '../origin/trace';
import { EVERYTHING, type Family } from '../ownership/ledger';
import { safely } from '../running';
import { tracker } from '../tracker';
import { DESCRIPTORS, FILE_HANDLES } from './files';
import { SERVERS, SOCKETS } from './handles';
import type { ForeignDescriptor } from './records';
import { WORKERS } from './workers';

// Node and libuv open these on first use and keep them.
const RUNTIME_TARGETS = /^(anon_inode:|pipe:|other:|\/dev\/(null|u?random|tty|ptmx|pts\/)|\/$|\/proc\/\d+\/fd$)/;

// All threads share one table, so only the main thread can tell that a descriptor is not another's.
const table = isMainThread ? DescriptorTable.ofThisPlatform() : undefined;

export const FOREIGN_DESCRIPTORS: Family<ForeignDescriptor> = {
  isOpen: (descriptor) =>
    tracker.foreignDescriptors.seen.get(descriptor.fd) === descriptor &&
    table?.target(descriptor.fd) === descriptor.target,
};

export function resetForeignDescriptors(): void {
  tracker.foreignDescriptors.seen.clear();

  if (!table) return;
  for (const fd of table.numbers()) {
    const target = table.target(fd);
    if (target !== undefined) tracker.foreignDescriptors.seen.set(fd, { fd, target });
  }
}

/** The descriptors that belong to a tracked handle or file. */
export function claimedDescriptors(
  families: Family<{ fd?: number }>[] = [SERVERS, SOCKETS, FILE_HANDLES, DESCRIPTORS],
): Set<number | undefined> {
  return new Set(
    families.flatMap((family) => tracker.ledger.listOpen(family, EVERYTHING)).map(({ resource }) => resource.fd),
  );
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
  for (const fd of tracker.foreignDescriptors.seen.keys())
    if (!numbers.has(fd)) tracker.foreignDescriptors.seen.delete(fd);
  let claimed: Set<number | undefined> | undefined;
  let threadsRun: boolean | undefined;
  for (const fd of numbers) {
    const target = table.target(fd);
    if (target === undefined || target === tracker.foreignDescriptors.seen.get(fd)?.target) continue;
    const descriptor: ForeignDescriptor = { fd, target };
    tracker.foreignDescriptors.seen.set(fd, descriptor);
    if (RUNTIME_TARGETS.test(target) || (claimed ??= claimedDescriptors()).has(fd)) continue;
    if (target.startsWith('socket:') && hasLoaderThread()) continue;
    descriptor.mayBeAWorkers = threadsRun ??= tracker.ledger.listOpen(WORKERS, EVERYTHING).length > 0;
    if (!threadsRun || hasSqlite()) tracker.ledger.track(FOREIGN_DESCRIPTORS, descriptor, new Trace(scope), scope);
  }
}
