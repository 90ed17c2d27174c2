import { load } from '../../loader';

/** Jest's `globalSetup`: begins the run that `haveleaked/jest/global-teardown` sums up. */
export = function globalSetup(config?: { rootDir?: string }): Promise<void> {
  return load('run-hooks').beginRun(config?.rootDir);
};
