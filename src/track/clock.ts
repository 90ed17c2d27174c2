import { clearImmediate, clearTimeout, process, setImmediate, setTimeout } from '../base/builtins';
import { runAsDetector } from './context';

/** Milliseconds on a steady clock that fake timers leave alone. */
export function now(): number {
  return process.uptime() * 1000;
}

/** Calls back after `delay` real milliseconds. Gives the function that cancels it. */
export function after(
  delay: number,
  callback: () => void,
  { keepAlive = true }: { keepAlive?: boolean } = {},
): () => void {
  const timer = runAsDetector(() => setTimeout(callback, delay));
  if (!keepAlive) timer.unref();
  return () => clearTimeout(timer);
}

function afterTurn(callback: () => void): () => void {
  const immediate = setImmediate(callback);
  return () => clearImmediate(immediate);
}

/** Waits for the event loop to turn once. */
export function nextTurn(): Promise<void> {
  return runAsDetector(() => new Promise((resolve) => setImmediate(resolve)));
}

/** Waits for the queued ticks and promise jobs, and for nothing else. */
export function nextTick(): Promise<void> {
  return runAsDetector(() => new Promise((resolve) => process.nextTick(resolve)));
}

/** Waits `delay` real milliseconds, or until `signal` aborts. It never rejects. */
export function sleep(delay: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return nextTurn();
  return runAsDetector(
    () =>
      new Promise((resolve) => {
        const wake = (): void => {
          cancel();
          signal?.removeEventListener('abort', wake);
          resolve();
        };
        const cancel = delay > 0 ? after(delay, wake) : afterTurn(wake);
        signal?.addEventListener('abort', wake);
      }),
  );
}
