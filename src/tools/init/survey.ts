import { join } from 'node:path';
import { planJest } from './jest';
import { planMocha } from './mocha';
import { planNodeTest } from './node-test';
import { Plan } from './plan';
import { callsOf, type RunnerName } from './scripts';
import { planVitest } from './vitest';
import { installedVersion, packagesOf, type Package } from './workspace';

const RUNNERS: readonly { name: RunnerName; oldest?: string; plan: typeof planVitest }[] = [
  { name: 'vitest', oldest: '3.2', plan: planVitest },
  { name: 'jest', oldest: '29', plan: planJest },
  { name: 'mocha', plan: planMocha },
  { name: 'node:test', plan: planNodeTest },
];

/** The guard's line would fail every test under a runner that is too old for it. */
function planPackage(pack: Package, plan: Plan, root: string): void {
  for (const { name, oldest, plan: planRunner } of RUNNERS) {
    plan.begin(pack.folder, name);
    const [call] = callsOf(pack, name);
    // craco and react-app-rewired run the Jest of react-scripts.
    const version = call && installedVersion(pack, name, call.program === name ? name : 'react-scripts');
    if (oldest && version && version.localeCompare(oldest, 'en', { numeric: true }) < 0) {
      const reason = `the guard needs ${name} ${oldest} or later, and this is ${version}; upgrade it, and run init again`;
      plan.handwork.push({ file: join(pack.folder, 'package.json'), reason, lines: [] });
      plan.refusals.set(`${name} ${pack.folder}`, reason);
    } else planRunner(pack, plan, root);
  }
}

/** Plans the changes to every package, and finds those whose `test` script will be guarded. */
export function survey(root: string): { plan: Plan; suites: Package[] } {
  const plan = new Plan();
  const suites = packagesOf(root).filter((pack) => {
    const before = plan.guarded.size;
    planPackage(pack, plan, root);
    return plan.guarded.size > before && pack.manifest.scripts?.test !== undefined;
  });
  return { plan, suites };
}
