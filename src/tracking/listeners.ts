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
      // One that was removed must not come back to life when the same function is added again.
      for (const added of held) if (added.event === event) LISTENERS.isOpen(added);
      const listener = new WeakRef(fn);
      adding = { emitter, event, listener, earlier: occurrences({ emitter, event, listener }) };
      held.add(adding);
      track(LISTENERS, adding, traceHere(onNewListener));
    });
    adding = undefined;
  }
  emitter.on('newListener', onNewListener);
  return () => {
    emitter.off('newListener', onNewListener);
    for (const added of held) if (added.emitter === emitter) held.delete(added);
  };
}
