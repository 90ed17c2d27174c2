import { nameOfFunction } from '../base/peek';
import { nextTick } from './clock';
import { traceHere } from './context';
import { observeBirths, type Birth } from './hooks';
import { undoAll, type Undo } from './patch';
import { whenLettingGo } from './retention';
import { stamp } from './stamp';
import type { Scope, Trace } from './trace';

// Most ticks only move a stream's data or events along, and their stacks would never be asked for.
const STREAM_PLUMBING =
  /^(afterWrite(Tick)?|emitReadable_|maybeReadMore_|resume_|nReadingNextTick|end(Readable|Writable)NT|emit(Close|Error|ErrorClose|Listening|Free)NT|finish|onFinish|onError)$/;
const MOST_ROUNDS = 20;

interface Tick {
  readonly callback?: unknown;
  readonly args?: readonly unknown[];
}

let latestSocket: { readonly asyncId: number; readonly trace: Trace } | undefined;

/** connect() and an HTTP request go on in ticks, right after the socket whose stack says it all. */
export function lendStackToTicks(asyncId: number, trace: Trace): void {
  latestSocket = { asyncId, trace };
}

type TickObserver = (subject: unknown, traceOfCaller: () => Trace) => void;
const observers = new Map<string | undefined, TickObserver>();

/** Some of Node's actions show only by the tick that they queue. `names` are those of its callbacks. */
export function observeTicks(names: readonly string[], observer: TickObserver): Undo {
  for (const name of names) observers.set(name, observer);
  return () => names.forEach((name) => observers.delete(name));
}

function onTick({ resource: tick, triggerAsyncId, cause, hook }: Birth<Tick>): void {
  const scope = cause?.scope;
  // dns.lookup() answers for an IP address this way, and listen() opens its handle only then.
  const isLookup = tick.args?.[0] === null && tick.args.length > 1;
  if (!scope) return stamp(tick, isLookup ? traceHere(hook, cause) : undefined);
  if (scope.exempt) return stamp(tick, cause);
  scope.hasTicked = true;
  const name = tick.callback === undefined ? undefined : nameOfFunction(tick.callback);
  observers.get(name)?.(tick.args?.[0], () => traceHere(hook, cause));
  const isSockets = name === 'onSocketNT' || (name === '' && triggerAsyncId === latestSocket?.asyncId);
  if (isSockets && latestSocket?.trace.cause === cause && !isLookup) return stamp(tick, latestSocket.trace);
  stamp(tick, isLookup || !STREAM_PLUMBING.test(name ?? '') ? traceHere(hook, cause) : cause);
}

/** A tick is no leak, but what it goes on to open leads back to the project through its stack. */
export function followTicks(): Undo {
  const letGo = (): void => void (latestSocket = undefined);
  return undoAll([observeBirths(['TickObject', 'Microtask'], onTick), whenLettingGo(letGo), letGo]);
}

/** Lets a scope's ticks and promise jobs run. Unlike a turn of the event loop, this sets off no timer or I/O of others. */
export async function letTicksFinish(scope: Scope): Promise<void> {
  for (let round = 0, hadTicked = true; hadTicked && round < MOST_ROUNDS; round++) {
    hadTicked = scope.hasTicked;
    scope.hasTicked = false;
    await nextTick();
    hadTicked ||= scope.hasTicked;
  }
}
