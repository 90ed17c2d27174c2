import { load } from '../../loader';
import type * as RunHooks from '../run-hooks';

/** Jest's `globalSetup`: begins the run that `haveleaked/jest/global-teardown` sums up. */
export = function globalSetup(config?: { rootDir?: string }): Promise<void> {
  return (load('./runners/run-hooks.js') as typeof RunHooks).beginRun(config?.rootDir);
};
