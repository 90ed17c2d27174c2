import { liveProcess, process } from '../base/builtins';
import { runAsDetector } from './context';
import { patchMethod, type Undo } from './patch';

let stopInsisting: Undo | undefined;

/** From now on, `process.exit(0)` ends the process with 1, whoever calls it. */
export function failForcedExit(): void {
  stopInsisting ??= patchMethod('end of a run', liveProcess, 'reallyExit', (exit, receiver, [code]) =>
    exit.call(receiver, code || 1),
  );
}

/** Calls back if the process really exits, before the listeners that are there so far: a file's check comes before its run's summary. Gives the cancel. */
export function onExit(callback: (code: number) => void): () => void {
  // A test of an exit hook emits the event by hand.
  const listener = (code: number): void => {
    if (Reflect.get(liveProcess, '_exiting') === true) runAsDetector(() => callback(code));
  };
  runAsDetector(() => process.prependListener('exit', listener));
  return () => process.off('exit', listener);
}
