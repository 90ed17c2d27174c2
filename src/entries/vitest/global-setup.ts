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

// Under Yarn's Plug'n'Play, Vitest loads this file and not its ES twin, and then calls the whole of its exports.
module.exports = Object.assign((project?: object) => setup(project).then(() => teardown), { setup, teardown });
