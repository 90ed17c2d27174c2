import { executionAsyncResource } from 'node:async_hooks';
import { process, setTimeout, clearTimeout } from '../base/builtins';
import { runAsDetector } from './context';
import { observeCallbacks } from './hooks';
import type { Undo } from './patch';
import { DETECTOR } from './trace';

// A listener keeps its signal from ending a process whose thread is busy. So ours is there only while the process is
// idle, or while someone else listens anyway.

const QUIET = 3;

/** Has `listener` told once of a signal that comes while the process is waiting. It comes before other listeners. */
export function onSignalWhileIdle(signal: NodeJS.Signals, listener: (signal: NodeJS.Signals) => void): Undo {
  let isListening = false;
  function onSignal(): void {
    // A test of a handler emits the event by hand.
    if (!('onsignal' in executionAsyncResource())) return;
    stop();
    listener(signal);
  }
  function listen(shouldListen: boolean): void {
    if (shouldListen === isListening) return;
    isListening = shouldListen;
    runAsDetector(() => (shouldListen ? process.prependListener(signal, onSignal) : process.off(signal, onSignal)));
  }

  const quiet = runAsDetector(() => setTimeout(() => listen(true), QUIET).unref());
  const stopObserving = observeCallbacks((subject, trace) => {
    if (trace?.scope === DETECTOR || 'onsignal' in subject) return;
    const othersListen = process.listenerCount(signal) > Number(isListening);
    listen(othersListen);
    if (!othersListen) runAsDetector(() => quiet.refresh());
  });
  function stop(): void {
    stopObserving();
    clearTimeout(quiet);
    listen(false);
  }
  return stop;
}
