import { isMainThread } from 'node:worker_threads';
import { process, wallTime } from '../../base/builtins';
import { withParts, type Resource } from '../../base/resource';
import { processTableOfThisPlatform } from '../../base/system/processes';
import { outwardActivity, OWN_MARK, factsOf } from '../../kinds';
import { whenAnswered } from './evidence';
import type { NamedEvidence } from './named-evidence';
import { postNotices, readNotices, type Notice } from './notice-board';

// Parallel workers share an engine, and a check by hand has no end of the run to leave their containers to. So each
// worker tells the others what it has asked for, by the same evidence that a guard goes by.

const MOST_NOTICES = 500;
const isWorker = !isMainThread || process.isForked || process.env.NODE_TEST_CONTEXT !== undefined;
const sources = new Set<() => readonly NamedEvidence[]>();
const endTimes = new WeakMap<object, number>();
let isSharing = false;

export interface Moment {
  readonly time: number;
  /** How much this thread had done that can reach an engine, a cluster or the kernel's namespaces. */
  readonly activity: number;
}

export const thisMoment = (): Moment => ({ time: wallTime(), activity: outwardActivity() });

function tellOthers(): void {
  if (!isSharing) return;
  const notices = [...sources].flatMap((evidence) =>
    evidence()
      .slice(-MOST_NOTICES)
      .map(({ action, keys, isOver }): Notice => {
        if (isOver && !endTimes.has(action)) endTimes.set(action, wallTime());
        return { keys, ended: endTimes.get(action) };
      }),
  );
  if (sources.size > 0) postNotices(OWN_MARK, [{ keys: [`thread ${OWN_MARK}`] }, ...notices]);
}

/** For a thread that checks by hand. */
export function startSharing(): void {
  isSharing = isWorker;
  whenAnswered(tellOthers);
}

/** Call it at each look, with what gives a probe's evidence. */
export function shareEvidence(evidence: () => readonly NamedEvidence[]): void {
  sources.add(evidence);
  tellOthers();
}

/** Where it cannot be seen, a worker is taken to have some. */
function hasSiblings(): boolean {
  const table = isMainThread ? processTableOfThisPlatform() : undefined;
  const isSibling = (pid: number): boolean => {
    const info = pid === process.pid ? undefined : table?.info(pid);
    return info?.parent === process.ppid && /^\S*node\b/.test(info.command);
  };
  return isWorker && (!table || table.pids().some(isSibling));
}

/**
 * Takes out of `added` what another worker has made since `baseline`. What nobody is known to have made stays, unless this
 * thread has done nothing that could make it while others were running: that is `unblamed`.
 */
export function withoutOtherWorkers(
  added: readonly Resource[],
  baseline: Moment,
): { own: readonly Resource[]; unblamed: Resource[] } {
  const keysOf = (resource: Resource): readonly string[] | undefined => {
    const { scope, keys, trace } = factsOf(resource) ?? {};
    return scope || trace?.calls.length ? undefined : keys;
  };
  if (!isWorker || !added.some(keysOf)) return { own: added, unblamed: [] };
  // Whatever made a new thing was still running when the baseline was taken, or began later.
  const named = new Set(
    readNotices(OWN_MARK).flatMap(({ keys, ended = Infinity }) => (ended >= baseline.time ? keys : [])),
  );
  const theirs = withParts(added, (resource) => keysOf(resource)?.some((key) => named.has(key)) === true);
  const rest = added.filter((resource) => !theirs.has(resource));
  const isBystander = thisMoment().activity === baseline.activity && hasSiblings();
  const unblamed = withParts(rest, (resource) => isBystander && keysOf(resource) !== undefined);
  return { own: rest.filter((resource) => !unblamed.has(resource)), unblamed: [...unblamed] };
}
