import { EventEmitter } from 'node:events';
import { hiddenKey, nameOfClass, peek } from '../../model/peek';
import { afterMethod, undoAll, wrapMethod, type Around, type Method } from '../hooks/wrap-method';
import { eventsOf, unwrapped } from '../kinds/stored-listeners';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import { noteBirth, visitingTest } from './births';
import { isWiring } from './callers';
import { followAdding, followRemoving, idsByRank, type ListenerStore } from './follow';

type Events = Record<string | symbol, Method | Method[] | undefined>;

const idOf = idsByRank();
/** By stand-in, the function whose place it has taken. */
const originals = new WeakMap<object, Method>();

const storedFor = (target: object, event: string | symbol): Method[] =>
  [(peek(target, '_events') as Events | undefined)?.[event] ?? []].flat();

function replace(target: object, event: string | symbol, index: number, stored: Method): void {
  const events = peek(target, '_events') as Events;
  const list = events[event];
  if (Array.isArray(list)) list[index] = stored;
  else events[event] = stored;
}

/** Puts in a stand-in of the form that `once()` uses, which Node's methods look through. */
function watchSlot(target: object, event: string | symbol, index: number, onCall: () => void): void {
  const original = storedFor(target, event)[index] as Method;
  if (originals.has(original)) return;
  function standIn(this: unknown, ...args: unknown[]): unknown {
    onCall();
    // The wrapper of a `once()` listener takes itself off by its own identity.
    const place = unwrapped(original) === original ? -1 : storedFor(target, event).indexOf(standIn);
    if (place >= 0) replace(target, event, place, original);
    return Reflect.apply(original, this, args);
  }
  originals.set(standIn, original);
  replace(target, event, index, Object.assign(standIn, { listener: unwrapped(original) }));
}

export const emitterStore: ListenerStore = (target, event) => {
  const functions = storedFor(target, event).map((stored) => originals.get(stored) ?? stored);
  const ranks = new Map<Method, number>();
  return functions.map((stored, index) => {
    const rank = ranks.get(stored) ?? 0;
    ranks.set(stored, rank + 1);
    return {
      id: idOf(stored, rank),
      listener: unwrapped(stored),
      watch: (onCall) => watchSlot(target, event, index, onCall),
    };
  });
};

const wasConstructed = (target: object): boolean => hiddenKey(target, 'kCapture') !== undefined;

// `kinds/listeners.ts` follows those.
const isProcess = (target: object): boolean => target === process || target === tracker.realms.current.process;

const isEvent = (event: unknown): event is string | symbol => typeof event === 'string' || typeof event === 'symbol';

const onAdd: Around = (original, target, args, wrapper) => {
  const [context, event] = [visitingTest(target), args[0]];
  if (!context || !isEvent(event) || isProcess(target) || isWiring(target, wrapper))
    return Reflect.apply(original, target, args);
  const subscription = {
    target,
    event,
    api: 'emitter',
    targetName: nameOfClass(target) || 'emitter',
    outlivesTest: wasConstructed(target),
  } as const;
  return followAdding(subscription, emitterStore, context, wrapper, () => Reflect.apply(original, target, args));
};

const onRemove: Around = (original, target, args) => {
  const scope = visitingTest(target)?.scope;
  // A `once()` listener that fires takes its own wrapper off, and has not been borrowed.
  if (!scope || isProcess(target) || (args[1] && unwrapped(args[1]) !== args[1]))
    return Reflect.apply(original, target, args);
  const events = args.length === 0 ? eventsOf(target) : args.slice(0, 1).filter(isEvent);
  return followRemoving(target, events, emitterStore, scope, () => Reflect.apply(original, target, args));
};

/** Follows the listeners that a test adds to an `EventEmitter` which it did not make. */
export function watchEmitters(): Undo {
  const { prototype } = EventEmitter;
  return undoAll([
    afterMethod(EventEmitter, 'init', noteBirth),
    wrapMethod(prototype, 'addListener', onAdd, ['on']),
    wrapMethod(prototype, 'prependListener', onAdd),
    wrapMethod(prototype, 'removeListener', onRemove, ['off']),
    wrapMethod(prototype, 'removeAllListeners', onRemove),
  ]);
}
