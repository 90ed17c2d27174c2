import { EventEmitter } from 'node:events';
import { beforeCalls, type Undo } from '../../track';

const observers = new Set<(emitter: object) => void>();
let unpatch: Undo | undefined;

/** Has `observer` told of each `EventEmitter` as it is made. */
export function observeEmitters(observer: (emitter: object) => void): Undo {
  observers.add(observer);
  unpatch ??= beforeCalls('birth of a target', EventEmitter, 'init', (emitter) => {
    for (const observe of observers) observe(emitter);
  });
  return () => {
    observers.delete(observer);
    if (observers.size === 0) unpatch = void unpatch?.();
  };
}
