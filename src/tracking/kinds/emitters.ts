import { EventEmitter } from 'node:events';
import { afterMethod, undoAll, type Method } from '../hooks/wrap-method';
import { traceHere } from '../running';
import { tracker, type Undo } from '../tracker';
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

// eslint-disable-next-line @typescript-eslint/unbound-method -- a subclass or a spy may have replaced it
const { listeners } = EventEmitter.prototype;

/** An emitter that skipped the constructor, as an Express app does, was not seen being made, and so may be the test's own. */
const wasConstructed = (target: object): boolean =>
  Object.getOwnPropertySymbols(target).some(({ description }) => description === 'kCapture');

function onAdd(target: object, [event, given]: unknown[], wrapper: Method): void {
  const context = visitingTest(target);
  if (!context || tracker.realms.all().some(({ process }) => process === target) || isWiring(target, wrapper)) return;
  const name = event as string | symbol;
  // once() hands on a wrapper.
  const listener = new WeakRef((given as { listener?: object }).listener ?? (given as object));
  const count = (): number => listeners.call(target, name).filter((other) => other === listener.deref()).length;
  const position = count();
  const listenersFor = (emitted: unknown): AddedListener[] =>
    listenersOn(target).filter((added) => added.event === emitted && added.isAttached());
  trackListener(
    {
      target,
      event: name,
      listener,
      api: 'emitter',
      targetName: className(target),
      outlivesTest: wasConstructed(target),
      isAttached: untilFalse(() => count() >= position),
      watchCalls: () => watchDispatch(target, 'emit', listenersFor),
    },
    traceHere(wrapper, context),
  );
}

/** Follows the listeners that a test adds to an `EventEmitter` which it did not make. */
export function watchEmitters(): Undo {
  return undoAll([
    afterMethod(EventEmitter, 'init', noteBirth),
    afterMethod(EventEmitter.prototype, 'addListener', onAdd, ['on']),
    afterMethod(EventEmitter.prototype, 'prependListener', onAdd),
  ]);
}
