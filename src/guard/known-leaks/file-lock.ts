import { dirname, mkdirSync, rmSync, statSync } from '../../base/builtins';
import { codeOf, messageOf, UsageError } from '../../base/errors';
import { displayPath } from '../../base/text';
import { now, sleep } from '../../track';

// The holder does a few milliseconds of synchronous work, so one lock that stays this long belongs to a dead process.
const ABANDONED_AFTER = 10_000;

function tryToMake(lock: string): boolean {
  try {
    mkdirSync(dirname(lock), { recursive: true });
    mkdirSync(lock);
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && statSync(dirname(lock)).isDirectory()) return false;
    throw new UsageError(`cannot create ${displayPath(lock)}: ${messageOf(error)}`, { cause: error });
  }
}

function identify(lock: string): string | undefined {
  const stats = statSync(lock, { throwIfNoEntry: false, bigint: true });
  return stats && `${stats.ino}-${stats.ctimeNs}`;
}

/** Runs `work` while no other process or thread runs its own on the same file. */
export async function withFileLock<T>(file: string, work: () => T): Promise<T> {
  const lock = `${file}.lock`;
  let holder: string | undefined;
  let heldSince = now();
  while (!tryToMake(lock)) {
    const current = identify(lock);
    if (current !== holder) [holder, heldSince] = [current, now()];
    else if (now() - heldSince > ABANDONED_AFTER) breakLock(lock, current);
    await sleep(2 + Math.random() * 10);
  }
  try {
    return work();
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}

// Several waiters give up at once; only one may remove the lock, or the next would remove its successor.
function breakLock(lock: string, abandoned: string | undefined): void {
  const turn = `${lock}-${abandoned}`;
  if (!tryToMake(turn)) return;
  if (identify(lock) === abandoned) rmSync(lock, { recursive: true, force: true });
  rmSync(turn, { recursive: true });
}
