import { join } from 'node:path';
import { planJest } from './jest';
import { planMocha } from './mocha';
import { planNodeTest } from './node-test';
import { Plan } from './plan';
import { planVitest } from './vitest';
import { callsOf, installedVersion, packagesOf, type Package } from './workspace';

const RUNNERS = [
  { name: 'vitest', oldest: '3.2', plan: planVitest },
  { name: 'jest', oldest: '29', plan: planJest },
  { name: 'mocha', plan: planMocha },
  { name: 'node:test', plan: planNodeTest },
];

/** The guard's line would fail every test under a runner that is too old for it. */
function planPackage(pack: Package, plan: Plan, root: string): void {
  for (const { name, oldest, plan: planRunner } of RUNNERS) {
    const version = oldest && callsOf(pack, name).length > 0 ? installedVersion(pack, name) : undefined;
    if (oldest && version && version.localeCompare(oldest, 'en', { numeric: true }) < 0) {
      const reason = `the guard needs ${name} ${oldest} or later, and this is ${version}; upgrade it, and run init again`;
      plan.handwork.push({ file: join(pack.folder, 'package.json'), reason, lines: [] });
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
