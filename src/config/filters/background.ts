import { aFunction } from '../../base/validate';
import { runInBackground } from '../../kinds';

/**
 * Runs `fn` and exempts all that it starts, now or later. Gives what `fn` gives.
 *
 *     const pool = background(() => createPool());
 */
export function background<T>(fn: () => T): T {
  aFunction(fn, 'the argument of background()');
  return runInBackground(fn);
}
