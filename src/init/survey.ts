import { planJest } from './jest';
import { planMocha } from './mocha';
import { planNodeTest } from './node-test';
import { Plan } from './plan';
import { planVitest } from './vitest';
import { packagesOf, type Package } from './workspace';

/** Plans the changes to every package, and finds those whose `test` script will be guarded. */
export function survey(root: string): { plan: Plan; suites: Package[] } {
  const plan = new Plan();
  const suites = packagesOf(root).filter((pack) => {
    const before = plan.guarded.size;
    for (const planRunner of [planVitest, planJest, planMocha, planNodeTest]) planRunner(pack, plan, root);
    return plan.guarded.size > before && pack.manifest.scripts?.test !== undefined;
  });
  return { plan, suites };
}
