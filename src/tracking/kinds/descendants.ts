import { isMainThread } from 'node:worker_threads';
import { CheckError, messageOf } from '../../model/errors';
import { ProcessScanner, type Descendant } from '../../outside/linux/process-scanner';
import { processTableOfThisPlatform, type ProcessInfo, type ProcessTable } from '../../outside/linux/processes';
import { EVERYTHING } from '../ownership/ledger';
import { runAsDetector } from '../running';
import { tracker } from '../tracker';
import { MARK_VARIABLE, OWN_MARK, runningChild, SPAWNS } from './spawns';

/** The claim on a process that no call was seen for, such as one from a native addon. Spawns count from 1. */
export const UNSEEN_SPAWN = 0;

function claim(table: ProcessTable, { pid, parent }: ProcessInfo): number | null | undefined {
  if (tracker.descendants.children.has(pid)) return tracker.descendants.children.get(pid);
  const marks = table.variable(pid, MARK_VARIABLE);
  const mark = marks?.split(',').findLast((other) => other === OWN_MARK || other.startsWith(`${OWN_MARK}.`));
  if (mark) return Number(mark.slice(OWN_MARK.length + 1));
  // In a worker thread, a child of this process may be another thread's. PID 1 is given every orphan.
  if (isMainThread && process.pid !== 1 && parent === process.pid) return UNSEEN_SPAWN;
  return marks === undefined ? undefined : null;
}

const unlisted = (error: unknown): CheckError =>
  new CheckError(`processes cannot be listed (${messageOf(error)})`, { cause: error });

export function resetDescendants(): void {
  try {
    const table = processTableOfThisPlatform();
    tracker.descendants.scanner = table && new ProcessScanner(table, (info) => claim(table, info));
  } catch (error) {
    tracker.descendants.scanner = unlisted(error);
  }
}

/** The live descendants, each claimed by the number of its spawn. */
export function scanDescendants(): Descendant<number>[] {
  if (tracker.descendants.scanner instanceof CheckError) throw tracker.descendants.scanner;
  const spawns = tracker.ledger
    .listOpen(SPAWNS, EVERYTHING)
    .map(({ resource }) => resource)
    .filter(runningChild);
  tracker.descendants.children = new Map(spawns.map(({ child, number }) => [child?.deref()?.pid, number]));
  const current = tracker.descendants.scanner;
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
    claim: number,
  }));
}
