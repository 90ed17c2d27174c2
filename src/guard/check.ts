import { defaults } from '../assert/defaults';
import { waitFor } from '../assert/leak-wait';
import { Pacer } from '../assert/pacer';
import { withoutParts, type Resource } from '../model/resource';
import { look, type LookRequest, type NamedProbe } from '../snapshot/look';
import type { Baseline } from './baselines';
import type { GuardedScope } from './guarded-scope';

export interface Blamed {
  readonly resource: Resource;
  readonly scope: GuardedScope;
}

export interface CheckPlan {
  readonly probes: readonly NamedProbe[];
  readonly baseline: Baseline | undefined;
  readonly request: LookRequest;
  readonly timeout: number | undefined;
  /** Runs before each look. */
  prepare(): void;
  /** Who answers for a new resource in this check, if anyone. */
  blame(resource: Resource, probe: NamedProbe): GuardedScope | undefined;
  /** Takes out the leaks that are on record. */
  withoutKnown(leaks: readonly Blamed[]): Blamed[];
}

export interface CheckResult {
  /** Known leaks included. */
  readonly found: readonly Blamed[];
  readonly fresh: readonly Blamed[];
  /** What is new and was blamed on nobody. */
  readonly unblamed: readonly Resource[];
  readonly notes: readonly string[];
  readonly waited: number;
}

/** Looks until no fresh leak is left, or time is up. Call it in the detector's scope. */
export async function check(plan: CheckPlan): Promise<CheckResult> {
  const pacer = new Pacer(0);
  for (;;) {
    plan.prepare();
    const { resources, notes, probeOf } = await look(plan.probes, plan.request);
    const scopes = new Map<Resource, GuardedScope>();
    const unblamed: Resource[] = [];
    for (const resource of resources) {
      const probe = probeOf(resource);
      if (plan.baseline?.get(probe.name)?.ids.has(resource.id)) continue;
      const scope = plan.blame(resource, probe);
      if (scope) scopes.set(resource, scope);
      else unblamed.push(resource);
    }
    const found = withoutParts([...scopes.keys(), ...unblamed]).flatMap((resource) => {
      const scope = scopes.get(resource);
      if (!scope?.isJudged) return [];
      const owned = resource.owner ? resource : { ...resource, owner: scope.owner };
      return scope.ignores(owned) ? [] : [{ resource: owned, scope }];
    });
    const fresh = plan.withoutKnown(found);
    pacer.timeout = waitFor(fresh.map(({ resource }) => resource), plan.request.options, plan.timeout ?? defaults().eventuallyTimeout);
    if (fresh.length === 0 || !(await pacer.next())) return { found, fresh, unblamed, notes, waited: pacer.elapsed };
  }
}
