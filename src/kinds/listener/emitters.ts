import { EventEmitter } from 'node:events';
import { queueMicrotask } from '../../base/builtins';
import { isObject, nameOfClass, peek } from '../../base/peek';
import {
  currentScope,
  isProcess,
  noteEffect,
  patchMethod,
  processOf,
  runAsDetector,
  safely,
  undoAll,
  type Around,
  type Method,
  type Realm,
  type Undo,
} from '../../track';
import {
  eventsOf,
  listenersOf,
  noteRemoval,
  observeEmitters,
  occurrences,
  storedListeners,
  unwrapped,
} from '../shared';
import { hasBirth, isMadeBy, isOlderThan, noteBirth, noteFirstListener, visitingTest } from './births';
import { isWiring } from './callers';
import { followAdding, followRemoving, noteAdded, noteRemoved, type ListenerStore, type Subscription } from './follow';
import { noteComing, SMALLEST_PILE } from './piles';

type Events = Record<string | symbol, Method | Method[] | undefined>;

const { on, off } = EventEmitter.prototype as unknown as Record<'on' | 'off', Method>;
const standIns = new WeakSet<object>();

const storedFor = ({ target, event }: Subscription): readonly object[] => storedListeners(target, event);

function replace(subscription: Subscription, stored: Method, replacement: Method): void {
  const events = peek(subscription.target, '_events') as Events;
  const list = events[subscription.event];
  if (list === stored) events[subscription.event] = replacement;
  if (!Array.isArray(list)) return;
  const index = list[subscription.index ?? -1] === stored ? (subscription.index as number) : list.lastIndexOf(stored);
  if (index >= 0) list[index] = replacement;
}

export const emitterStore: ListenerStore = {
  api: 'emitter',
  count: ({ target, event, listener }) => occurrences(target, event, listener),
  list: storedFor,
  // The stand-in has the form that `once()` uses, which Node's methods look through.
  watch(subscription, caller) {
    const { listener } = subscription;
    const isIt = (stored: object | undefined): boolean =>
      !!stored && !standIns.has(stored) && unwrapped(stored) === listener;
    const [list, index] = [storedFor(subscription), subscription.index ?? -1];
    const original = (isIt(list[index]) ? list[index] : list.findLast(isIt)) as Method | undefined;
    if (!original) return;
    function standIn(this: unknown, ...args: unknown[]): unknown {
      // The wrapper of a `once()` listener takes itself off by its own identity.
      if (original !== listener) replace(subscription, standIn, original as Method);
      return caller(() => Reflect.apply(original as Method, this, args));
    }
    standIns.add(standIn);
    replace(subscription, original, Object.assign(standIn, { listener }));
  },
};

const isEvent = (event: unknown): event is string | symbol => typeof event === 'string' || typeof event === 'symbol';

/** A socket, or a stream around one. */
const isConnection = (target: object): boolean =>
  isObject(peek(target, '_readableState')) && isObject(peek(target, '_writableState')) && !peek(target, '_isStdio');

const onAdd: Around = (original, target, args, wrapper) => {
  const [event, stored, scope] = [args[0], args[1], currentScope()];
  if (!scope || !isEvent(event) || !isObject(stored)) return Reflect.apply(original, target, args);
  // Most are on the test's own streams, a hundred for each HTTP request, and those can be read without care.
  const isOwn = isMadeBy(target, scope);
  if (!isOwn && isProcess(target)) return Reflect.apply(original, target, args);
  if (!isOwn && !hasBirth(target)) noteFirstListener(target, scope);
  const others = isOwn ? (target as { _events?: Events })._events?.[event] : peek(peek(target, '_events'), event);
  // The first listener of an event is not kept in a list.
  if (Array.isArray(others) && others.length + 1 >= SMALLEST_PILE)
    noteComing({ target, event, listener: unwrapped(stored), store: emitterStore }, wrapper);
  if (isOwn || !visitingTest(target) || isWiring(target, wrapper)) return Reflect.apply(original, target, args);
  if (isConnection(target)) safely(() => noteEffect('change', 'listened on a connection that is not its own', wrapper));
  const on = { name: nameOfClass(target) || 'emitter', outlivesTest: isOlderThan(target, scope) };
  const index = Array.isArray(others) ? others.length : undefined;
  return followAdding({ target, event, listener: unwrapped(stored), index, store: emitterStore }, on, wrapper, () =>
    Reflect.apply(original, target, args),
  );
};

const onRemove: Around = (original, target, args) => {
  const [event, stored] = args;
  noteRemoval();
  // A `once()` listener that fires takes its own wrapper off, and has not been borrowed.
  if (!visitingTest(target) || isProcess(target) || (stored && unwrapped(stored) !== stored))
    return Reflect.apply(original, target, args);
  const subscriptions = (args.length === 0 ? eventsOf(target) : [event].filter(isEvent)).flatMap((event) =>
    (isObject(stored) ? [stored] : [...new Set(listenersOf(target, event))]).map((listener) => ({
      target,
      event,
      listener,
      store: emitterStore,
    })),
  );
  return followRemoving(subscriptions, () => (noteRemoval(), Reflect.apply(original, target, args)));
};

/** Follows the listeners that a test adds to an `EventEmitter` which it did not make. */
export function followEmitters(): Undo {
  const { prototype } = EventEmitter;
  return undoAll([
    observeEmitters(noteBirth),
    patchMethod('adding a listener', prototype, 'addListener', onAdd, ['on']),
    patchMethod('adding a listener', prototype, 'prependListener', onAdd),
    patchMethod('removing a listener', prototype, 'removeListener', onRemove, ['off']),
    patchMethod('removing a listener', prototype, 'removeAllListeners', onRemove),
  ]);
}

/** Follows all listeners of one realm's `process`, under every preset. It tells of them by its own events. */
export function followProcessListeners(realm: Realm): Undo {
  const target = processOf(realm);
  let isFollowing = true;
  // It tells of a listener before it has stored it, which is too early to watch that.
  const store: ListenerStore = {
    api: 'process',
    list: storedFor,
    count: (subscription) => (isFollowing ? emitterStore.count(subscription) : 0),
    watch: (subscription, caller) =>
      runAsDetector(() =>
        store.count(subscription) > 0
          ? emitterStore.watch(subscription, caller)
          : queueMicrotask(() => emitterStore.watch(subscription, caller)),
      ),
  };
  // Runners and signal handlers wrap emit(), and their frames would hide the caller.
  const onNew = (event: string | symbol, listener: object): void =>
    safely(() => {
      const [subscription, boundary] = [{ target, event, listener, store }, peek(target, 'emit') as Method];
      noteComing(subscription, boundary);
      noteAdded(subscription, { name: 'process', outlivesTest: true }, occurrences(target, event, listener), boundary);
    });
  const onGone = (event: string | symbol, stored: object): void =>
    safely(() => {
      // removeAllListeners() takes ours too.
      if (stored === onNew) runAsDetector(() => queueMicrotask(attach));
      noteRemoved({ target, event, listener: unwrapped(stored), store }, 1);
    });
  function attach(): void {
    if (isFollowing && occurrences(target, 'removeListener', onGone) === 0) on.call(target, 'removeListener', onGone);
    if (isFollowing && occurrences(target, 'newListener', onNew) === 0) on.call(target, 'newListener', onNew);
  }
  attach();
  return () => {
    isFollowing = false;
    off.call(target, 'removeListener', onGone);
    off.call(target, 'newListener', onNew);
  };
}
