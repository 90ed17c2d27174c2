import { isMainThread } from 'node:worker_threads';
import { process } from '../../base/builtins';
import { CheckError, messageOf } from '../../base/errors';
import { ProcessScanner, type Descendant } from '../../base/system/process-scanner';
import { processTableOfThisPlatform, type ProcessInfo, type ProcessTable } from '../../base/system/processes';
import { listOpen, runAsDetector } from '../../track';
import { MARK_VARIABLE, OWN_MARK, runningChild, SPAWNS, type Spawn } from './spawns';
import { isInSessionOf, mayBeOrphanOf } from './unmarked';

/** The maker of a process that no call was seen for, such as one from a native addon. Spawns count from 1. */
export const UNSEEN_SPAWN = 0;

/** The maker of a process that only looks like an orphan of this spawn. */
export const unprovenOf = ({ number }: Spawn): number => -number;

let scanner: ProcessScanner<number> | CheckError | undefined;
/** By pid, the number of its spawn. */
let children = new Map<number | undefined, number>();
let unmarked: readonly Spawn[] = [];

function spawnOf(table: ProcessTable, info: ProcessInfo): number | null | undefined {
  const { pid, parent } = info;
  if (children.has(pid)) return children.get(pid);
  const marks = table.variable(pid, MARK_VARIABLE);
  const mark = marks?.split(',').findLast((other) => other === OWN_MARK || other.startsWith(`${OWN_MARK}.`));
  if (mark) return Number(mark.slice(OWN_MARK.length + 1));
  // In a worker thread, a child of this process may be another thread's. PID 1 is given every orphan.
  if (isMainThread && process.pid !== 1 && parent === process.pid) return UNSEEN_SPAWN;
  const leader = unmarked.find((spawn) => isInSessionOf(spawn, info));
  if (leader) return leader.number;
  const lookalike = !marks && parent !== process.pid && unmarked.findLast((spawn) => mayBeOrphanOf(spawn, info));
  if (lookalike) return unprovenOf(lookalike);
  return marks === undefined ? undefined : null;
}

const unlisted = (error: unknown): CheckError =>
  new CheckError(`processes cannot be listed (${messageOf(error)})`, { cause: error });

export function resetDescendants(): void {
  try {
    const table = processTableOfThisPlatform();
    scanner = table && new ProcessScanner(table, (info) => spawnOf(table, info));
  } catch (error) {
    scanner = unlisted(error);
  }
}

/** The live descendants, each with the number of its spawn. */
export function scanDescendants(): Descendant<number>[] {
  if (scanner instanceof CheckError) throw scanner;
  const open = listOpen(SPAWNS).map(({ resource }) => resource);
  const spawns = open.filter(runningChild);
  unmarked = open.filter(({ handMade }) => handMade);
  children = new Map(spawns.map(({ child, number }) => [child?.deref()?.pid, number]));
  const current = scanner;
  try {
    if (current) return runAsDetector(() => current.scan());
  } catch (error) {
    throw unlisted(error);
  }
  return spawns.map(({ child, number, args }) => ({
    pid: child?.deref()?.pid ?? 0,
    parent: process.pid,
    started: String(number),
    command: args.join(' '),
    maker: number,
  }));
}
