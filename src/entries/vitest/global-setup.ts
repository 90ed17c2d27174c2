import { load } from '../../loader';

const hooks = load('run-hooks');

/** Begins the run. In watch mode there is no end to sum up at, so each file reports for itself. */
export async function setup(project?: { config?: { root?: string; watch?: boolean } }): Promise<void> {
  if (!project?.config?.watch) await hooks.beginRun(project?.config?.root);
}

/** Judges what no test was blamed for, and sums up the run. */
export function teardown(): Promise<void> {
  return hooks.endRun();
}
