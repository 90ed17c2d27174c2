import { load } from '../../loader';

const hooks = load('global-setup');

/** Begins the run. In watch mode there is no end to sum up at, so each file reports for itself. */
export function setup(project?: object): Promise<void> {
  return hooks.beginVitestRun(project);
}

/** Judges what no test was blamed for, and sums up the run. */
export function teardown(): Promise<void> {
  return hooks.endVitestRun();
}
