import { hiddenKey } from '../../model/peek';
import { idsByRank, watchCallback, type ListenerStore } from './follow';

// Where jsdom and happy-dom keep their listeners.

export interface Dom {
  /** The real one. A runner may show the tests its own global object in its place. */
  readonly window: object;
  readonly store: ListenerStore;
}

interface JsdomInternals {
  readonly _defaultView?: object;
  readonly _eventListeners?: Record<
    string | symbol,
    { readonly callback: { readonly objectReference: object } }[] | undefined
  >;
}

const jsdomStore =
  (impl: symbol): ListenerStore =>
  (target, event) =>
    ((Reflect.get(target, impl) as JsdomInternals | undefined)?._eventListeners?.[event] ?? []).map((entry) => ({
      id: entry,
      listener: entry.callback.objectReference,
      watch: (onCall) => watchCallback(entry, 'callback', onCall),
    }));

const PHASES = ['capturing', 'bubbling'] as const;
type ByPhase = Record<(typeof PHASES)[number], Map<unknown, object[]> | undefined> | undefined;

const idOf = idsByRank();
const watchedOptions = new WeakSet<object>();

/** happy-dom compares the very function that it calls. It reads a listener's `passive` just before each call, and only then. */
function watchOptions(list: object[], index: number, onCall: () => void): void {
  const options = list[index] as { readonly passive?: unknown; readonly once?: unknown };
  if (watchedOptions.has(options)) return;
  const watched = {
    get passive(): unknown {
      onCall();
      return options.passive;
    },
    get once(): unknown {
      return options.once;
    },
  };
  watchedOptions.add((list[index] = watched));
}

/** `keys` are those of the listeners, and of their options. */
const happyDomStore =
  (keys: readonly symbol[]): ListenerStore =>
  (target, event) =>
    PHASES.flatMap((phase, rank) => {
      const [listeners = [], options = []] = keys.map((key) =>
        (Reflect.get(target, key) as ByPhase)?.[phase]?.get(event),
      );
      return listeners.flatMap((listener, index) =>
        listener
          ? { id: idOf(listener, rank), listener, watch: (onCall: () => void) => watchOptions(options, index, onCall) }
          : [],
      );
    });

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
