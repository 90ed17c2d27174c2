import { patchMethod, type Undo } from '../../core';
import { hiddenKey, peek } from '../../model/peek';
import { storeOfEntries } from './event-targets';
import type { ListenerStore, Subscription } from './follow';

// Where jsdom and happy-dom keep their listeners.

export interface Dom {
  /** The real one. A runner may show the tests its own global object in its place. */
  readonly window: object;
  readonly store: ListenerStore;
}

interface JsdomEntry {
  readonly callback: { readonly objectReference: object };
  readonly options: { readonly capture: boolean };
}

interface JsdomInternals {
  readonly _defaultView?: object;
  readonly _eventListeners?: Record<string | symbol, JsdomEntry[] | undefined>;
}

const jsdomStore = (impl: symbol): ListenerStore =>
  storeOfEntries('dom', ({ target, event, listener, captures }) =>
    (Reflect.get(target, impl) as JsdomInternals | undefined)?._eventListeners?.[event]?.find(
      ({ callback, options }) => callback.objectReference === listener && options.capture === captures,
    ),
  );

type ByPhase = Record<'capturing' | 'bubbling', Map<unknown, object[]> | undefined> | undefined;

/** `keys` are those of the listeners, and of their options. */
function happyDomStore(keys: readonly symbol[]): ListenerStore {
  const listsOf = ({ target, event, captures }: Subscription): object[][] =>
    keys.map((key) => (Reflect.get(target, key) as ByPhase)?.[captures ? 'capturing' : 'bubbling']?.get(event) ?? []);
  return {
    api: 'dom',
    count: (subscription) => (listsOf(subscription)[0]?.includes(subscription.listener) ? 1 : 0),
    // It compares the very function that it calls, so that cannot be replaced. But it reads a listener's `passive` just
    // before each call, and only then, and makes the call through `call`.
    watch(subscription, caller) {
      const { listener } = subscription;
      const [listeners = [], options = []] = listsOf(subscription);
      const index = listeners.indexOf(listener);
      const own = options[index] as { readonly passive?: unknown } | undefined;
      const get = (): unknown => {
        const called = (peek(listener, 'handleEvent') ?? listener);
        const undo: Undo = patchMethod(
          'a leftover listener',
          called,
          'call',
          (call, receiver, args) => (undo(), caller(() => Reflect.apply(call, receiver, args))),
        );
        return own?.passive;
      };
      if (own) options[index] = Object.create(own, { passive: { get } }) as object;
    },
  };
}

/** Nothing, for a DOM that this release does not know. */
export function domOf(document: object): Dom | undefined {
  const impl = hiddenKey(document, 'impl');
  const { _defaultView: window, _eventListeners: listeners } = (
    impl ? Reflect.get(document, impl) : {}
  ) as JsdomInternals;
  if (impl && window && listeners) return { window, store: jsdomStore(impl) };
  const [view, ...keys] = ['defaultView', 'listeners', 'listenerOptions'].flatMap(
    (name) => hiddenKey(document, name) ?? [],
  );
  const isKnown = view && keys[1] && (Reflect.get(document, keys[1]) as ByPhase)?.bubbling;
  return isKnown && { window: Reflect.get(document, view) as object, store: happyDomStore(keys) };
}
