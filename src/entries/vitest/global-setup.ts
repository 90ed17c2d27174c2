import { load } from '../../loader';

const hooks = load('global-setup');

/** Under Yarn's Plug'n'Play, Vitest loads this file and not its ES twin, and then calls the whole of its exports. */
function globalSetup(project?: object): Promise<() => Promise<void>> {
  return hooks.beginVitestRun(project).then(() => hooks.endVitestRun);
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- only a namespace gives a function named exports
namespace globalSetup {
  /** Begins the run. In watch mode there is no end to sum up at, so each file reports for itself. */
  export const setup = (project?: object): Promise<void> => hooks.beginVitestRun(project);

  /** Judges what no test was blamed for, and sums up the run. */
  export const teardown = (): Promise<void> => hooks.endVitestRun();
}

export = globalSetup;
