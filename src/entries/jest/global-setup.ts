import { load } from '../../loader';

/** Jest's `globalSetup`: begins the run that `haveleaked/jest/global-teardown` sums up. */
export = function globalSetup(config?: object, project?: object): Promise<void> {
  return load('global-setup').beginJestRun(config, project);
};
