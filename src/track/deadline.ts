import { setMaxListeners } from 'node:events';
import { after } from './clock';

/** Gives `work` a signal that aborts after `limit` milliseconds, and rejects then even if `work` pays no heed. */
export function withDeadline<T>(
  limit: number,
  work: (signal: AbortSignal) => Promise<T>,
  outer?: AbortSignal,
): Promise<T> {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return new Promise<T>((resolve, reject) => {
    const stop = (reason: Error): void => {
      release();
      reject(reason);
      controller.abort(reason);
    };
    const onAbort = (): void => stop(outer?.reason as Error);
    const cancel = after(limit, () => stop(new Error(`no answer in ${limit / 1000} s`)));
    const release = (): void => {
      cancel();
      outer?.removeEventListener('abort', onAbort);
    };
    if (outer?.aborted) return onAbort();
    outer?.addEventListener('abort', onAbort);
    new Promise<T>((done) => done(work(controller.signal))).finally(release).then(resolve, reject);
  });
}
