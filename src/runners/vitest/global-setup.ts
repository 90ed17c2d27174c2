import { load } from '../../loader';
import type * as RunHooks from '../run-hooks';

const hooks = load('./runners/run-hooks.js') as typeof RunHooks;

/** Begins the run. In watch mode there is no end to sum up at, so each file reports for itself. */
export async function setup(project?: { config?: { root?: string; watch?: boolean } }): Promise<void> {
  if (!project?.config?.watch) await hooks.beginRun(project?.config?.root);
}

/** Judges what no test was blamed for, and sums up the run. */
export function teardown(): Promise<void> {
  return hooks.endRun();
}
