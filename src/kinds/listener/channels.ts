import { channel } from 'node:diagnostics_channel';
import { isObject } from '../../base/peek';
import { patchMethod, undoAll, type Around, type Method, type Undo } from '../../track';
import { visitingTest } from './births';
import { isWiring } from './callers';
import { followAdding, followRemoving, type Caller, type ListenerStore } from './follow';

interface Channel {
  readonly name: string | symbol;
  _subscribers?: Method[];
}

/** By channel, how to call each subscriber that is watched. */
const callers = new WeakMap<object, Map<object, Caller>>();

const store: ListenerStore = {
  api: 'channel',
  count: ({ target, listener }) =>
    ((target as Channel)._subscribers ?? []).filter((other) => other === listener).length,
  watch: ({ target, listener }, caller) =>
    void callers.set(target, (callers.get(target) ?? new Map<object, Caller>()).set(listener, caller)),
};

const onChange =
  (isAdding: boolean): Around<Channel> =>
  (original, target, args, wrapper) => {
    const [[listener], call] = [args, (): unknown => Reflect.apply(original, target, args)];
    if (!visitingTest(target) || !isObject(listener) || (isAdding && isWiring(target, wrapper))) return call();
    const subscription = { target, event: target.name, listener, store };
    return isAdding
      ? followAdding(subscription, { name: 'diagnostics_channel', outlivesTest: true }, wrapper, call)
      : followRemoving([subscription], call);
  };

// A channel compares the very functions that it calls, so a stand-in for it is published to instead.
const onPublish: Around<Channel> = (original, target, args) => {
  const watched = callers.get(target);
  if (!watched) return Reflect.apply(original, target, args);
  const _subscribers = target._subscribers?.map(
    (listener) =>
      (...message: unknown[]) =>
        (watched.get(listener) ?? ((call) => call()))(() => listener(...message)),
  );
  return Reflect.apply(original, { name: target.name, _subscribers }, args);
};

/** Follows the subscribers that a test adds to a diagnostics channel. */
export function followChannels(): Undo {
  // A channel has this prototype only while it has a subscriber.
  const [sample, subscriber] = [channel(Symbol()), (() => {}) as Method];
  sample.subscribe(subscriber);
  const prototype = Object.getPrototypeOf(sample) as object;
  sample.unsubscribe(subscriber);
  return undoAll([
    patchMethod('adding a listener', prototype, 'subscribe', onChange(true)),
    patchMethod('removing a listener', prototype, 'unsubscribe', onChange(false)),
    patchMethod('a leftover listener', prototype, 'publish', onPublish),
  ]);
}
