import { process, queueMicrotask } from '../base/builtins';
import { context, runAsDetector } from './context';
import { safely } from './faults';
import { ledger, listOpen } from './ledger';
import { enrol, type Undo } from './patch';
import { retention } from './stacks';
import type { Scope, Trace } from './trace';
import { handlers, Wait } from './waits';

// The guard must keep none of the user's objects alive. An unread stack does, and so does a promise that is awaited.

const { cachedDataVersionTag } = process.getBuiltinModule('node:v8');
const MOST_WAITS_FOR_A_LINE = 16;
const holders = new Set<() => void>();

/** For a part that holds stacks or promises beside the ledger. */
export const whenLettingGo = (letGo: () => void): Undo => enrol(holders, letGo);

const latestWaits = (scope: Scope | undefined, most: number = MOST_WAITS_FOR_A_LINE): Wait[] =>
  scope?.waits?.size ? scope.waits.list().slice(0, most) : [];

const soon = (work: () => void): void => runAsDetector(() => queueMicrotask(() => safely(work)));

/** Asks V8 for the lines of a scope's latest waits. Call it in the detector's scope. */
export const locateWaits = (scope: Scope | undefined): void => Wait.locate(latestWaits(scope));

/**
 * A library's queue may have lost the way to the project's line, and the line that its test waits at then stands in.
 * `atOnce` is for when the running job may end that wait.
 */
export function noteWaits(trace: Trace, atOnce: boolean = false): Trace {
  const waits = latestWaits(trace.scope);
  if (waits.length > 0) trace.waits = waits;
  if (!waits.some(({ awaited }) => awaited)) return trace;
  if (atOnce) Wait.locate(waits);
  else soon(() => Wait.locate(waits));
  return trace;
}

function letGoOfWaits(): void {
  const all = [context.runningScope?.waits, context.fallback?.scope?.waits, handlers.waits];
  const waits = all.flatMap((own) => (own?.letGo(), own?.list() ?? []));
  if (waits.length > 0) soon(() => (Wait.locate(waits), waits.forEach(({ calls }) => calls)));
  for (const letGo of holders) letGo();
}

/** Makes all that is tracked let go of the user's objects. */
export function letGoOfStacks(): void {
  ledger.sweep(0);
  for (const { trace } of listOpen()) trace.letGo();
  letGoOfWaits();
}

/**
 * Where code can ask for a collection, as a test of garbage collection does, each stack is read as it is taken. Elsewhere
 * they are read after each full collection, so that an object lives for one more at most.
 */
export function limitRetention(): Undo {
  const flags = cachedDataVersionTag();
  let isActive = true;
  retention.readsAtOnce = 'gc' in globalThis;
  ledger.onTick = () => {
    if (retention.readsAtOnce) return letGoOfWaits();
    // The tag changes with V8's flags, and a test may expose gc() through those as it runs.
    retention.readsAtOnce = cachedDataVersionTag() !== flags;
    if (retention.readsAtOnce) letGoOfStacks();
  };
  const collections: FinalizationRegistry<undefined> = new FinalizationRegistry(() => {
    if (!isActive) return;
    runAsDetector(() => safely(letGoOfStacks));
    collections.register({}, undefined, ledger);
  });
  collections.register({}, undefined, ledger);
  return () => {
    isActive = false;
    collections.unregister(ledger);
  };
}
