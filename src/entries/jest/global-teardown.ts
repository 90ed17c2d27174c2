import { load } from '../../loader';

/** Jest's `globalTeardown`: judges what no test was blamed for, and sums up the run. */
export = function globalTeardown(): Promise<void> {
  return load('global-setup').endJestRun();
};
