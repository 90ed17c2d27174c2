import { retention } from '../origin/stacks';
import { EVERYTHING } from '../ownership/ledger';
import { safely } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';

// The guard must keep none of the user's objects alive, and unread stacks do.

const { cachedDataVersionTag } = process.getBuiltinModule('node:v8');

/** Makes all that is tracked let go of the user's objects. */
export function letGoOfStacks(): void {
  tracker.ledger.sweep(0);
  for (const { trace } of tracker.ledger.listOpen(undefined, EVERYTHING)) trace.letGo();
  for (const record of tracker.promises.listPending(EVERYTHING)) record.letGo();
}

/**
 * Where code can ask for a collection, as a test of garbage collection does, each stack is read as it is taken. Elsewhere
 * they are read after each full collection, so that an object lives for one more at most.
 */
export function limitRetention(): Undo {
  const flags = cachedDataVersionTag();
  let isActive = true;
  retention.readsAtOnce = 'gc' in globalThis;
  tracker.ledger.onTick = () => {
    // The tag changes with V8's flags, and a test may expose gc() through those as it runs.
    if (!retention.readsAtOnce && cachedDataVersionTag() !== flags) {
      retention.readsAtOnce = true;
      letGoOfStacks();
    } else if (retention.readsAtOnce) {
      tracker.promises.letGoOfNew();
    }
  };
  const collections: FinalizationRegistry<undefined> = new FinalizationRegistry(() => {
    if (!isActive) return;
    safely(letGoOfStacks);
    collections.register({}, undefined, tracker);
  });
  collections.register({}, undefined, tracker);
  return () => {
    isActive = false;
    collections.unregister(tracker);
  };
}
