import { identityOf, largest, readKnownLeaks, writeKnownLeaks, type KnownLeak } from './file';
import { withFileLock } from './file-lock';

/** What a run changes in the known-leaks file. */
export interface Update {
  readonly recorded: readonly KnownLeak[];
  readonly dropped: readonly KnownLeak[];
}

export async function applyUpdate(path: string, { recorded, dropped }: Update): Promise<void> {
  // Shards may each record what belongs to no test, and that is still one entry.
  const fresh = largest(recorded);
  const replaced = new Set([...fresh.keys(), ...dropped.map(identityOf)]);
  await withFileLock(path, () => {
    const current = readKnownLeaks(path);
    const kept = current.filter((entry) => !replaced.has(identityOf(entry)));
    if (fresh.size > 0 || kept.length < current.length) writeKnownLeaks(path, [...kept, ...fresh.values()]);
  });
}
