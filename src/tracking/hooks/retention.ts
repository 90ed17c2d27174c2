import { locateAwaits } from '../origin/awaiters';
import { retention } from '../origin/stacks';
import { EVERYTHING } from '../ownership/ledger';
import { runAsDetector, safely } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';

// The guard must keep none of the user's objects alive, and unread stacks do.

const { cachedDataVersionTag } = process.getBuiltinModule('node:v8');

// An awaited promise leads to the suspended function, and so to all its variables. Once it is collected, V8 can no
// longer be asked for the line of the `await`, so it is asked now.
function letGoOfPromises(since: number): void {
  const records = tracker.promises.listPending({ ...EVERYTHING, since });
  const readStacks = (): void => records.forEach(({ trace }) => trace?.letGo());
  readStacks();
  if (records.some(({ awaited }) => awaited))
    void runAsDetector(() => locateAwaits(records).then(() => safely(readStacks)));
}

/** Makes all that is tracked let go of the user's objects. */
export function letGoOfStacks(): void {
  tracker.ledger.sweep(0);
  for (const { trace } of tracker.ledger.listOpen(undefined, EVERYTHING)) trace.letGo();
  letGoOfPromises(0);
}

/**
 * Where code can ask for a collection, as a test of garbage collection does, each stack is read as it is taken. Elsewhere
 * they are read after each full collection, so that an object lives for one more at most.
 */
export function limitRetention(): Undo {
  const flags = cachedDataVersionTag();
  let isActive = true;
  let letGoUpTo = 0;
  retention.readsAtOnce = 'gc' in globalThis;
  tracker.ledger.onTick = () => {
    // The tag changes with V8's flags, and a test may expose gc() through those as it runs.
    if (!retention.readsAtOnce && cachedDataVersionTag() !== flags) {
      retention.readsAtOnce = true;
      letGoOfStacks();
    } else if (retention.readsAtOnce) {
      letGoOfPromises(letGoUpTo);
      letGoUpTo = tracker.ledger.latestSerial();
    }
  };
  const collections: FinalizationRegistry<undefined> = new FinalizationRegistry(() => {
    if (!isActive) return;
    runAsDetector(() => safely(letGoOfStacks));
    collections.register({}, undefined, tracker);
  });
  collections.register({}, undefined, tracker);
  return () => {
    isActive = false;
    collections.unregister(tracker);
  };
}
