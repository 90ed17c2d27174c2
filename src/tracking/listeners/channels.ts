import { channel } from 'node:diagnostics_channel';
import { undoAll, wrapMethod, type Around, type Method } from '../hooks/wrap-method';
import type { Undo } from '../undo';
import { visitingTest } from './births';
import { isWiring } from './callers';
import { followAdding, followRemoving, idsByRank, type ListenerStore } from './follow';

interface Channel {
  readonly name: string | symbol;
  readonly _subscribers?: object[];
}

const idOf = idsByRank();
/** By channel and by slot, whom to tell of a call. */
const watchers = new WeakMap<object, Map<object, () => void>>();

const store: ListenerStore = (target) => {
  const subscribers = (target as Channel)._subscribers ?? [];
  return subscribers.map((listener, index) => {
    const id = idOf(listener, subscribers.slice(0, index).filter((other) => other === listener).length);
    const watch = (onCall: () => void): void =>
      void watchers.set(target, (watchers.get(target) ?? new Map<object, () => void>()).set(id, onCall));
    return { id, listener, watch };
  });
};

const onSubscribe: Around = (original, target, args, wrapper) => {
  const context = visitingTest(target);
  if (!context || isWiring(target, wrapper)) return Reflect.apply(original, target, args);
  const subscription = {
    target,
    event: (target as Channel).name,
    api: 'channel',
    targetName: 'diagnostics_channel',
    outlivesTest: true,
  } as const;
  return followAdding(subscription, store, context, wrapper, () => Reflect.apply(original, target, args));
};

const onUnsubscribe: Around = (original, target, args) => {
  const scope = visitingTest(target)?.scope;
  const call = (): unknown => Reflect.apply(original, target, args);
  return scope ? followRemoving(target, [(target as Channel).name], store, scope, call) : call();
};

// Nothing stops a message: each subscriber gets it, even if the one before has thrown.
const onPublish: Around = (original, target, args) => {
  const watching = watchers.get(target);
  for (const { id } of watching ? store(target, '') : []) watching?.get(id)?.();
  return Reflect.apply(original, target, args);
};

/** Follows the subscribers that a test adds to a diagnostics channel. */
export function watchChannels(): Undo {
  // A channel has this prototype only while it has a subscriber.
  const [sample, subscriber] = [channel(Symbol()), (() => {}) as Method];
  sample.subscribe(subscriber);
  const prototype = Object.getPrototypeOf(sample) as object;
  sample.unsubscribe(subscriber);
  return undoAll([
    wrapMethod(prototype, 'subscribe', onSubscribe),
    wrapMethod(prototype, 'unsubscribe', onUnsubscribe),
    wrapMethod(prototype, 'publish', onPublish),
  ]);
}
