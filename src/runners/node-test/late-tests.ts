import type { Resource } from '../../base/resource';
import type { FileGuard } from '../../guard';
import { factsOf } from '../../kinds';
import { keepingAlive } from '../../judge';
import { hasOpen, now, observeCallbacks, sleep, type Selection } from '../../track';

// node:test goes on for as long as the process lives, so what a file's top level has under way may yet register tests.
const PATIENCE = 1000;
const LONGEST_START = 10_000;
const LOOK_EVERY = 10;

/** Waits while the file's own code may still be starting something, and no test has begun. */
export async function waitForLateTests(guard: FileGuard, isIdle: () => boolean): Promise<void> {
  const selection: Selection = {
    since: 0,
    // What a top level starts after an `await` is in no scope, and is the file's all the same.
    includes: (scope) => guard.file.has(scope) && scope.type === 'file',
  };
  const holding = (): Resource[] =>
    keepingAlive().filter((resource) => selection.includes(factsOf(resource)?.scope, factsOf(resource)?.trace));
  if (!hasOpen(selection)) return;
  const began = now();
  const first = holding();
  const wentOff = new Set<string>();
  const ids = new Map(first.map((resource) => [factsOf(resource)?.subject, resource.id]));
  const stopObserving = observeCallbacks((subject) => void wentOff.add(ids.get(subject) ?? ''));
  const isStarting = (resource: Resource): boolean =>
    resource.kind === 'timer'
      ? resource.type === 'timeout' &&
        (resource.delay ?? 0) <= LONGEST_START &&
        first.some(({ id }) => id === resource.id) &&
        !wentOff.has(resource.id)
      : resource.kind === 'request' || resource.state === 'connecting' || resource.kind === 'process';
  for (let held = first, busyAt = began; held.length > 0 && isIdle(); held = holding()) {
    if (held.some(isStarting)) busyAt = now();
    if (now() - busyAt > PATIENCE || now() - began > LONGEST_START) break;
    await sleep(LOOK_EVERY);
  }
  stopObserving();
  // No test came of them, so they did nothing but hold the process.
  if (isIdle()) guard.noteOutlived(first.filter(({ id }) => wentOff.has(id)));
}
