import {
  assigning,
  currentScope,
  noteBlindSpot,
  patchMethod,
  patchProperty,
  undoAll,
  type Around,
  type Boundary,
  type Undo,
} from '../../core';
import { process, types } from '../../model/builtins';
import { hiddenKey, isObject, nameOfClass, peek } from '../../model/peek';
import { noteBirth, visitingTest } from './births';
import { isWiring } from './callers';
import { followAdding, followRemoving, type ListenerStore, type Subscription } from './follow';
import { noteComing, notePossibleSignal } from './piles';

// Taken at load, since a simulated browser may replace the global. Every AbortSignal is one of Node's.
const NODE_PROTOTYPE = Object.getPrototypeOf(
  process.getBuiltinModule('node:perf_hooks').performance.constructor.prototype,
) as object;

/** A link of the list that Node keeps for one event. */
interface Link {
  readonly next?: Link;
  readonly listener: object;
  readonly capture: boolean;
}

const SAMPLE = Reflect.construct(NODE_PROTOTYPE.constructor, []) as object;
// Newer Nodes make the list when the first listener comes.
(SAMPLE as EventTarget).addEventListener('sample', () => {});
const EVENTS = hiddenKey(SAMPLE, 'kEvents');

/** A store that holds each listener once, in an entry whose `callback` is what it calls. */
export const storeOfEntries = (
  api: ListenerStore['api'],
  find: (subscription: Subscription) => object | undefined,
  list: ListenerStore['list'],
): ListenerStore => ({
  api,
  list,
  count: (subscription) => (find(subscription) ? 1 : 0),
  watch: (subscription, caller) =>
    void patchMethod('a leftover listener', find(subscription), 'callback', (original, receiver, args) =>
      caller(() => Reflect.apply(original, receiver, args)),
    ),
});

const firstLink = ({ target, event }: Subscription): Link | undefined =>
  (Reflect.get(target, EVENTS ?? '') as Map<unknown, Link> | undefined)?.get(event)?.next;

function findLink(subscription: Subscription): Link | undefined {
  let link = firstLink(subscription);
  while (link && (link.listener !== subscription.listener || link.capture !== subscription.captures)) link = link.next;
  return link;
}

function listListeners(subscription: Subscription): object[] {
  const listeners: object[] = [];
  for (let link = firstLink(subscription); link; link = link.next) listeners.push(link.listener);
  return listeners;
}

const store = storeOfEntries('target', findLink, listListeners);

/** Reads the arguments of `addEventListener` or `removeEventListener`. */
export function subscriptionIn(
  [event, listener, options]: unknown[],
  target: object,
  store: ListenerStore,
): Subscription | undefined {
  const captures = Boolean(isObject(options) ? peek(options, 'capture') : options);
  return typeof event === 'string' && isObject(listener) ? { target, event, listener, captures, store } : undefined;
}

function onBirth(target: object, setter: Boundary): void {
  noteBirth(target);
  notePossibleSignal(target, setter);
}

/** Follows the listeners that a test adds to one of Node's `EventTarget`s which it did not make. */
export function followEventTargets(): Undo {
  // The constructor cannot be wrapped, but it assigns this property, and so calls a setter on the prototype.
  const key = hiddenKey(SAMPLE, 'events.maxEventTargetListeners');
  if (!key || !EVENTS) noteBlindSpot('listeners on an EventTarget or a signal', 'Node');
  const onAdd: Around = (original, target, args, wrapper) => {
    const subscription = target && currentScope() && !types.isProxy(target) && subscriptionIn(args, target, store);
    if (subscription) noteComing(subscription, wrapper);
    if (!subscription || !visitingTest(target) || isWiring(target, wrapper))
      return Reflect.apply(original, target, args);
    const on = { name: nameOfClass(target) || 'target', outlivesTest: key !== undefined };
    return followAdding(subscription, on, wrapper, () => Reflect.apply(original, target, args));
  };
  const onRemove: Around = (original, target, args) => {
    const subscription = target && visitingTest(target) && subscriptionIn(args, target, store);
    return subscription
      ? followRemoving([subscription], () => Reflect.apply(original, target, args))
      : Reflect.apply(original, target, args);
  };
  return undoAll([
    key && patchProperty('birth of a target', NODE_PROTOTYPE, key, { set: assigning(key, onBirth) }),
    patchMethod('adding a listener', NODE_PROTOTYPE, 'addEventListener', onAdd),
    patchMethod('removing a listener', NODE_PROTOTYPE, 'removeEventListener', onRemove),
  ]);
}
