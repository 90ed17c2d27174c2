import { process } from '../../base/builtins';
import { hiddenKey, nameOfClass } from '../../base/peek';
import {
  afterCalls,
  patchMethod,
  patchProperty,
  undoAll,
  type Around,
  type Boundary,
  type Method,
  type Undo,
} from '../../track';
import { readGlobal } from '../shared';
import { visitingTest } from './births';
import { lastingNode, type Document } from './dom';
import { noteAdded, type Caller, type ListenerStore } from './follow';

/** The observers that a test has started, until they are disconnected, and how to call each that is watched. */
const observing = new WeakMap<object, Caller | undefined>();

const store: ListenerStore = {
  api: 'observer',
  count: ({ listener }) => (observing.has(listener) ? 1 : 0),
  watch: ({ listener }, caller) => void (observing.has(listener) && observing.set(listener, caller)),
};

const callFor = <T>(observer: object, call: () => T): T => (observing.get(observer) ?? ((own) => own()))(call);

/** `lastingName` names what is observed, if that outlives the test. */
function followObserving(prototype: object, lastingName: (observed: unknown) => string | undefined): Undo {
  const onObserve = (listener: object, [observed]: unknown[], wrapper: Boundary): void => {
    const event = lastingName(observed);
    if (!event || observing.has(listener) || !visitingTest(prototype)) return;
    observing.set(listener, undefined);
    noteAdded(
      { target: prototype, event, listener, store },
      { name: nameOfClass(listener), outlivesTest: true },
      0,
      wrapper,
    );
  };
  return undoAll([
    afterCalls('adding a listener', prototype, 'observe', onObserve),
    afterCalls('removing a listener', prototype, 'disconnect', (observer) => observing.delete(observer)),
  ]);
}

export function followPerformanceObservers(): Undo {
  const { prototype } = process.getBuiltinModule('node:perf_hooks').PerformanceObserver;
  const onDispatch: Around = (original, observer, args) =>
    callFor(observer, () => Reflect.apply(original, observer, args));
  return undoAll([
    followObserving(prototype, () => 'performance'),
    patchMethod('a leftover listener', prototype, hiddenKey(prototype, 'kDispatch') ?? '', onDispatch),
  ]);
}

/** An observer keeps its callback private, so that is wrapped as the observer is made. */
export function followMutationObservers(realm: object, document: Document): Undo | undefined {
  const original = readGlobal(realm, 'MutationObserver');
  if (typeof original !== 'function') return undefined;
  const value = new Proxy(original, {
    construct(target, [callback, ...rest]: unknown[], newTarget): object {
      function watched(this: unknown, ...args: unknown[]): unknown {
        return callFor(observer, () => Reflect.apply(callback as Method, this, args));
      }
      const observer = Reflect.construct(
        target,
        [typeof callback === 'function' ? watched : callback, ...rest],
        newTarget,
      ) as object;
      return observer;
    },
  });
  return undoAll([
    patchProperty('a leftover listener', realm, 'MutationObserver', { value }),
    followObserving(original.prototype as object, (node) => lastingNode(document, node)),
  ]);
}
