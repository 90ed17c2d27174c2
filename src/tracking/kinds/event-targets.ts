import { getEventListeners } from 'node:events';
import { afterMethod, undoAll, type Method } from '../hooks/wrap-method';
import { safely, traceHere } from '../running';
import type { Undo } from '../undo';
import {
  className,
  isWiring,
  listenersOn,
  noteBirth,
  trackListener,
  untilFalse,
  visitingTest,
  watchDispatch,
} from './added-listeners';
import type { AddedListener } from './records';

// Taken at load, since a simulated browser may replace the global. Every AbortSignal is one of Node's.
const NODE_PROTOTYPE = Object.getPrototypeOf(
  process.getBuiltinModule('node:perf_hooks').performance.constructor.prototype,
) as object;

/** The constructor cannot be wrapped, but it assigns this property, and so calls a setter on the prototype. */
function watchBirths(): Undo | undefined {
  const sample = Reflect.construct(NODE_PROTOTYPE.constructor, []) as object;
  const key = Object.getOwnPropertySymbols(sample).find(
    ({ description }) => description === 'events.maxEventTargetListeners',
  );
  if (!key) return undefined;
  Object.defineProperty(NODE_PROTOTYPE, key, {
    configurable: true,
    set(this: object, value: unknown) {
      Object.defineProperty(this, key, { value, configurable: true, enumerable: true, writable: true });
      safely(() => noteBirth(this));
    },
  });
  return () => Reflect.deleteProperty(NODE_PROTOTYPE, key);
}

/** Follows the listeners that a test adds to one of Node's `EventTarget`s which it did not make. */
export function watchEventTargets(): Undo {
  const undoBirths = watchBirths();
  function onAdd(target: object, [event, given]: unknown[], wrapper: Method): void {
    const context = visitingTest(target);
    if (!context || !given || typeof event !== 'string' || isWiring(target, wrapper)) return;
    if (
      listenersOn(target).some(
        (added) => added.event === event && added.listener.deref() === given && added.isAttached(),
      )
    )
      return;
    const listener = new WeakRef(given);
    const listenersFor = (dispatched: unknown): AddedListener[] =>
      listenersOn(target).filter(
        (added) => added.event === (dispatched as Event | undefined)?.type && added.isAttached(),
      );
    trackListener(
      {
        target,
        event,
        listener,
        api: 'target',
        targetName: className(target),
        outlivesTest: undoBirths !== undefined,
        isAttached: untilFalse(() =>
          getEventListeners(target as EventTarget, event).some((other) => other === listener.deref()),
        ),
        watchCalls: () => watchDispatch(target, 'dispatchEvent', listenersFor),
      },
      traceHere(wrapper, context),
    );
  }
  return undoAll([undoBirths, afterMethod(NODE_PROTOTYPE, 'addEventListener', onAdd)]);
}
