import { runAsDetector } from './running';

// Taken at load, before any test can install fake timers.
const { setTimeout, clearTimeout, setImmediate } = process.getBuiltinModule('node:timers');
const uptime = process.uptime.bind(process);

/** Milliseconds on a steady clock that fake timers leave alone. */
export function now(): number {
  return uptime() * 1000;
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

/** Waits for the event loop to turn once. */
export function nextTurn(): Promise<void> {
  return runAsDetector(() => new Promise((resolve) => setImmediate(resolve)));
}

/** Waits `delay` real milliseconds, or until `signal` aborts. It never rejects. */
export function sleep(delay: number, signal?: AbortSignal): Promise<void> {
  if (delay <= 0 || signal?.aborted) return nextTurn();
  return runAsDetector(
    () =>
      new Promise((resolve) => {
        const wake = (): void => {
          cancel();
          signal?.removeEventListener('abort', wake);
          resolve();
        };
        const cancel = after(delay, wake);
        signal?.addEventListener('abort', wake);
      }),
  );
}
