import { hiddenKey, peek } from '../../base/peek';
import { patchMethod, type Undo } from '../../track';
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
  /** Older versions keep it in `options`. */
  readonly capture?: boolean;
  readonly options?: { readonly capture: boolean };
}

interface JsdomInternals {
  readonly _defaultView?: object;
  readonly _eventListeners?: Record<string | symbol, JsdomEntry[] | undefined> | null;
}

type InternalsOf = (wrapper: object) => JsdomInternals | undefined;

function jsdomStore(internalsOf: InternalsOf): ListenerStore {
  const entriesOf = ({ target, event }: Subscription): JsdomEntry[] =>
    internalsOf(target)?._eventListeners?.[event] ?? [];
  const find = (subscription: Subscription): JsdomEntry | undefined =>
    entriesOf(subscription).find(
      ({ callback, capture, options }) =>
        callback.objectReference === subscription.listener && (options?.capture ?? capture) === subscription.captures,
    );
  return storeOfEntries('dom', find, (subscription) =>
    entriesOf(subscription).map(({ callback }) => callback.objectReference),
  );
}

/** Up to version 30.0 they hang on a symbol. Later ones have a private field, which only a module of jsdom's can read. */
function jsdomInternals(document: object): InternalsOf | undefined {
  const impl = hiddenKey(document, 'impl');
  if (impl) return (wrapper) => Reflect.get(wrapper, impl) as JsdomInternals | undefined;
  return Object.keys(require.cache)
    .filter((file) => /[\\/]jsdom[\\/]lib[\\/]generated[\\/]idl[\\/][a-z]/.test(file))
    .flatMap((file) => (peek(require.cache[file]?.exports, 'tryImplForWrapper') as InternalsOf | undefined) ?? [])
    .find((internalsOf) => internalsOf(document) !== document);
}

type ByPhase = Record<'capturing' | 'bubbling', Map<unknown, object[]> | undefined> | undefined;

/** `keys` are those of the listeners, and of their options. */
function happyDomStore(keys: readonly symbol[]): ListenerStore {
  const listsOf = ({ target, event, captures }: Subscription): object[][] =>
    keys.map((key) => (Reflect.get(target, key) as ByPhase)?.[captures ? 'capturing' : 'bubbling']?.get(event) ?? []);
  return {
    api: 'dom',
    list: (subscription) => listsOf(subscription)[0] ?? [],
    count: (subscription) => (listsOf(subscription)[0]?.includes(subscription.listener) ? 1 : 0),
    // It compares the very function that it calls, so that cannot be replaced. But it reads a listener's `passive` just
    // before each call, and only then, and makes the call through `call`.
    watch(subscription, caller) {
      const { listener } = subscription;
      const [listeners = [], options = []] = listsOf(subscription);
      const index = listeners.indexOf(listener);
      const own = options[index] as { readonly passive?: unknown } | undefined;
      const get = (): unknown => {
        const called = peek(listener, 'handleEvent') ?? listener;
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
  const internalsOf = jsdomInternals(document);
  const window = internalsOf?.(document)?._defaultView;
  if (internalsOf && window) return { window, store: jsdomStore(internalsOf) };
  const [view, ...keys] = ['defaultView', 'listeners', 'listenerOptions'].flatMap(
    (name) => hiddenKey(document, name) ?? [],
  );
  const isKnown = view && keys[1] && (Reflect.get(document, keys[1]) as ByPhase)?.bubbling;
  return isKnown && { window: Reflect.get(document, view) as object, store: happyDomStore(keys) };
}
