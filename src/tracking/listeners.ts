import { safely } from './faults';
import { traceHere, track, type Family } from './ledger';

export interface ProcessListener {
  readonly emitter: NodeJS.EventEmitter;
  readonly event: string | symbol;
  readonly listener: WeakRef<object>;
  /** How many times the same function was on this event before. */
  readonly earlier: number;
}

const occurrences = ({ emitter, event, listener }: Omit<ProcessListener, 'earlier'>): number =>
  emitter.listeners(event).filter((other) => other === listener.deref()).length;

// 'newListener' fires before the listener is added, so the latest counts as there until the ledger has taken it.
let adding: ProcessListener | undefined;
const held = new Set<ProcessListener>();

export const LISTENERS: Family<ProcessListener> = {
  isOpen(added) {
    if (added === adding || (held.has(added) && occurrences(added) > added.earlier)) return true;
    held.delete(added);
    return false;
  },
};

/** Follows the listeners that are added to one realm's `process`. */
export function watchListeners(emitter: NodeJS.EventEmitter): () => void {
  function onNewListener(event: string | symbol, fn: object): void {
    safely(() => {
      const listener = new WeakRef(fn);
      adding = { emitter, event, listener, earlier: occurrences({ emitter, event, listener }) };
      held.add(adding);
      // Runners and signal handlers wrap emit(), and their frames would hide the caller.
      track(LISTENERS, adding, traceHere(Reflect.get(emitter, 'emit')));
    });
    adding = undefined;
  }
  function onRemoveListener(event: string | symbol): void {
    safely(() => held.forEach((added) => added.event === event && LISTENERS.isOpen(added)));
  }
  emitter.on('removeListener', onRemoveListener).on('newListener', onNewListener);
  return () => {
    emitter.off('newListener', onNewListener).off('removeListener', onRemoveListener);
    for (const added of held) if (added.emitter === emitter) held.delete(added);
  };
}
