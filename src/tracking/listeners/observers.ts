import { hiddenKey, nameOfClass } from '../../model/peek';
import { afterMethod, beforeMethod, undoAll, type Method } from '../hooks/wrap-method';
import { readGlobal } from '../kinds/globals';
import type { AddedListener } from '../kinds/records';
import { currentTrace, safely, traceHere } from '../running';
import { tracker } from '../tracker';
import type { Undo } from '../undo';
import { lastingNode, type Document } from './dom';
import { ADDED_LISTENERS } from './follow';

/** The observers that a test has started, until they are disconnected. */
const observing = new WeakMap<object, AddedListener>();

function noteCall(observer: object): void {
  const added = observing.get(observer);
  if (added) safely(() => tracker.lateWork.noteRun(added, currentTrace()?.scope));
}

/** `lastingName` names what is observed, if that outlives the test. */
function watchObserving(prototype: object, lastingName: (observed: unknown) => string | undefined): Undo {
  const onObserve = (observer: object, [observed]: unknown[], wrapper: Method): void => {
    const [context, event] = [currentTrace(), lastingName(observed)];
    if (!event || observing.has(observer) || (context?.scope?.type !== 'test' && context?.scope?.type !== 'unowned'))
      return;
    const added: AddedListener = {
      target: prototype,
      event,
      api: 'observer',
      targetName: nameOfClass(observer),
      outlivesTest: true,
      isAttached: () => observing.get(observer) === added,
      watchCalls: () => {},
    };
    observing.set(observer, added);
    tracker.ledger.track(ADDED_LISTENERS, added, traceHere(wrapper, context));
  };
  return undoAll([
    afterMethod(prototype, 'observe', onObserve),
    afterMethod(prototype, 'disconnect', (observer) => observing.delete(observer)),
  ]);
}

export function watchPerformanceObservers(): Undo {
  const { prototype } = process.getBuiltinModule('node:perf_hooks').PerformanceObserver;
  const dispatch = hiddenKey(prototype, 'kDispatch');
  return undoAll([
    watchObserving(prototype, () => 'performance'),
    dispatch && beforeMethod(prototype, dispatch, noteCall),
  ]);
}

/** An observer keeps its callback private, so that is wrapped as the observer is made. */
export function watchMutationObservers(realm: object, document: Document): Undo | undefined {
  const original = readGlobal(realm, 'MutationObserver');
  if (typeof original !== 'function') return undefined;
  const standIn = new Proxy(original, {
    construct(target, [callback, ...rest]: unknown[], newTarget): object {
      function watched(this: unknown, ...args: unknown[]): unknown {
        noteCall(observer);
        return Reflect.apply(callback as Method, this, args);
      }
      const observer = Reflect.construct(
        target,
        [typeof callback === 'function' ? watched : callback, ...rest],
        newTarget,
      ) as object;
      return observer;
    },
  });
  Reflect.set(realm, 'MutationObserver', standIn);
  return undoAll([
    () => readGlobal(realm, 'MutationObserver') === standIn && Reflect.set(realm, 'MutationObserver', original),
    watchObserving(original.prototype as object, (node) => lastingNode(document, node)),
  ]);
}
