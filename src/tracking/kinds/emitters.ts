import { EventEmitter } from 'node:events';
import { afterMethod, undoAll, type Method } from '../hooks/wrap-method';
import { traceHere } from '../running';
import { tracker } from '../tracker';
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
import { occurrences, unwrapped } from './stored-listeners';

/** An emitter that skipped the constructor, as an Express app does, was not seen being made, and so may be the test's own. */
const wasConstructed = (target: object): boolean =>
  Object.getOwnPropertySymbols(target).some(({ description }) => description === 'kCapture');

function onAdd(target: object, [event, given]: unknown[], wrapper: Method): void {
  const context = visitingTest(target);
  if (!context || tracker.realms.all().some(({ process }) => process === target) || isWiring(target, wrapper)) return;
  const name = event as string | symbol;
  const listener = new WeakRef(unwrapped(given));
  const count = (): number => occurrences(target, name, listener.deref());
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
