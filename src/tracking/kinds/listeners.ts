import { emitterStore } from '../listeners/emitters';
import { Scope, type Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import { carrierOf, traceIn } from '../ownership/stamp';
import { currentTrace, runAsDetector, runningResource, safely, traceHere } from '../running';
import { tracker } from '../tracker';
import type { ProcessListener } from './records';
import { occurrences, unwrapped } from './stored-listeners';

export const LISTENERS: Family<ProcessListener> = {
  isOpen: (added) => tracker.listeners.onProcess.has(added),
  isInert: true,
};

/** Follows the listeners that are added to one realm's `process`. */
export function watchListeners(emitter: NodeJS.EventEmitter): () => void {
  // A test may take the runner's listener off for a while. Putting it back makes nothing new.
  const borrowed = new WeakMap<object, { readonly event: string | symbol; readonly trace: Trace | undefined }>();
  let isWatching = true;

  function onAdd(event: string | symbol, listener: object): void {
    safely(() => {
      const loan = borrowed.get(listener)?.event === event ? borrowed.get(listener) : undefined;
      if (loan) borrowed.delete(listener);
      // Runners and signal handlers wrap emit(), and their frames would hide the caller.
      const trace = loan ? loan.trace : traceHere(Reflect.get(emitter, 'emit'));
      if (!trace) return;
      const added = { emitter, event, listener, earlier: occurrences(emitter, event, listener) };
      tracker.listeners.onProcess.add(added);
      tracker.ledger.track(LISTENERS, added, trace);
    });
  }

  function onRemove(event: string | symbol, removed: object): void {
    safely(() => {
      // removeAllListeners() takes ours too.
      if (removed === onAdd) runAsDetector(() => queueMicrotask(attach));
      const listener = unwrapped(removed);
      const left = occurrences(emitter, event, listener);
      const added = [...tracker.listeners.onProcess].find(
        (one) => one.emitter === emitter && one.event === event && one.listener === listener && one.earlier >= left,
      );
      if (added) tracker.listeners.onProcess.delete(added);
      const trace = added && traceIn(carrierOf(added));
      if (!trace || trace.scope !== currentTrace()?.scope) borrowed.set(listener, { event, trace });
    });
  }

  function attach(): void {
    if (!isWatching) return;
    if (occurrences(emitter, 'removeListener', onRemove) === 0) emitter.on('removeListener', onRemove);
    if (occurrences(emitter, 'newListener', onAdd) === 0) emitter.on('newListener', onAdd);
  }

  attach();
  return () => {
    isWatching = false;
    emitter.off('removeListener', onRemove).off('newListener', onAdd);
    for (const added of tracker.listeners.onProcess)
      if (added.emitter === emitter) tracker.listeners.onProcess.delete(added);
  };
}

/** Has each later call of the listener reported to the tracker. */
export function watchProcessListener(added: ProcessListener): void {
  const slots = emitterStore(added.emitter, added.event).filter(({ listener }) => listener === added.listener);
  // A signal's handle is its first listener's, though the signal comes from outside.
  const byScope = (): Scope | undefined => ('onsignal' in runningResource() ? undefined : currentTrace()?.scope);
  slots[added.earlier]?.watch(() => safely(() => tracker.lateWork.noteRun(added, byScope())));
}
