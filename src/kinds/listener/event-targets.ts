import { process, types } from '../../base/builtins';
import { hiddenKey, isObject, nameOfClass, ownDescriptor, peek } from '../../base/peek';
import {
  assigning,
  captureStack,
  currentScope,
  noteBlindSpot,
  parseStack,
  patchMethod,
  patchProperty,
  undoAll,
  type Around,
  type Boundary,
  type Undo,
} from '../../track';
import { noteBirth, visitingTest } from './births';
import { isWiring } from './callers';
import { followAdding, followRemoving, type ListenerStore, type Subscription } from './follow';
import { isBeyondSignal, noteComing, notePossibleSignal, SIGNAL_DEPTH } from './piles';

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

/** While a signal is made for a controller that was not seen being made, and so is older than what is running. */
let isOfOlderController = false;

/** Node makes a controller's signal when it is first asked for, which would make a shared one its first user's own. */
function followControllers(realm: object): Undo | undefined {
  const original = Reflect.get(realm, 'AbortController') as typeof AbortController | undefined;
  const get = ownDescriptor(original?.prototype, 'signal')?.get;
  if (!original || !get || !Object.prototype.isPrototypeOf.call(NODE_PROTOTYPE, new original().signal))
    return undefined;

  const value = new Proxy(original, {
    construct(target, args, newTarget): object {
      const controller = Reflect.construct(target, args, newTarget === value ? target : newTarget) as object;
      get.call(controller);
      return controller;
    },
  });
  function getSignal(this: object): unknown {
    isOfOlderController = true;
    try {
      return get?.call(this);
    } finally {
      isOfOlderController = false;
    }
  }
  return undoAll([
    patchProperty('birth of a target', realm, 'AbortController', { value }),
    patchProperty('birth of a target', original.prototype, 'signal', { get: getSignal }),
  ]);
}

const isAskedByNode = (setter: Boundary): boolean =>
  parseStack(captureStack(SIGNAL_DEPTH, setter)).find(isBeyondSignal)?.file.startsWith('node:') === true;

function onBirth(target: object, setter: Boundary): void {
  // Node's own controllers are made past the global, and their signals are asked for at once.
  if (isOfOlderController && !isAskedByNode(setter)) return;
  noteBirth(target);
  notePossibleSignal(target, setter);
}

/** Follows the listeners that a test adds to one of Node's `EventTarget`s which it did not make. */
export function followEventTargets(realm: object): Undo {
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
    followControllers(realm),
    patchMethod('adding a listener', NODE_PROTOTYPE, 'addEventListener', onAdd),
    patchMethod('removing a listener', NODE_PROTOTYPE, 'removeEventListener', onRemove),
  ]);
}
