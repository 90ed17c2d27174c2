import { load } from '../../loader';
import type * as RunHooks from '../run-hooks';

/** Jest's `globalTeardown`: judges what no test was blamed for, and sums up the run. */
export = function globalTeardown(): Promise<void> {
  return (load('./runners/run-hooks.js') as typeof RunHooks).endRun();
};
