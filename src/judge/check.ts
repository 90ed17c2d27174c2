import { finished, provenanceOf } from '../kinds';
import type { NamedProbe, Probe } from '../model/probe';
import { isAmong, type Resource } from '../model/resource';
import type { Baseline } from './baselines';
import { findingsOf, ignores, type Answerer } from './findings';
import { assertSameSource, look, lookAtOnce, type AttributedLook, type LookRequest, type Source } from './look';
import { settle, type Round, type Settled, type SettlePlan } from './settle';
import { isLeaving } from './waiting';

export interface CheckPlan<Who extends Answerer> extends Omit<
  SettlePlan<Who, Sighting<Who>>,
  'look' | 'selection' | 'options'
> {
  readonly probes: readonly NamedProbe[];
  readonly baseline: Baseline | undefined;
  readonly request: LookRequest;
  /** Runs before each look. */
  prepare?(isFirst: boolean): void | Promise<void>;
  /** The variables and globals that have changed. */
  changes?(): readonly Resource[];
  /** Who answers for a new resource in this check, if anyone. A change has no probe. */
  blame(resource: Resource, probe: Probe | undefined): Who | undefined;
}

/** What is new, and whose it is. */
export interface Sighting<Who extends Answerer> extends Round<Who> {
  /** Everything that is new, parts included. */
  readonly added: readonly Resource[];
  readonly sources: ReadonlyMap<string, Source>;
  /** What the end of the run can see too, and someone has now answered for, as a leak or not. */
  readonly answered: readonly Resource[];
  /** Those of them, parts included, that their owner's filters ignore. */
  readonly ignored: readonly Resource[];
  /** What is new and shared, and was blamed on nobody. */
  readonly unblamed: readonly Resource[];
  readonly notes: readonly string[];
}

export type CheckResult<Who extends Answerer = Answerer> = Sighting<Who> & Settled<Who>;

/** The check of a guard or a run. Call it in the detector's scope. */
export function check<Who extends Answerer>(plan: CheckPlan<Who>): Promise<CheckResult<Who>> {
  const { selection, options } = plan.request;
  return settle({
    ...plan,
    selection,
    options,
    look: async (isFirst) => {
      await plan.prepare?.(isFirst);
      return sight(plan, await look(plan.probes, plan.request));
    },
  });
}

/** The same without waiting. What is on its way out is let pass. */
export function checkAtOnce<Who extends Answerer>(plan: CheckPlan<Who>): CheckResult<Who> {
  const seen = sight(plan, lookAtOnce(plan.request));
  return {
    ...seen,
    findings: seen.findings.filter((finding) => !isLeaving(finding, plan.timeout)),
    waited: 0,
    cutShort: [],
  };
}

function sight<Who extends Answerer>(
  plan: CheckPlan<Who>,
  { resources, notes, sources, probeOf }: AttributedLook,
): Sighting<Who> {
  for (const [name, source] of sources) assertSameSource(plan.baseline?.get(name)?.source, source);
  const scopes = new Map<string, Who | undefined>();
  const answered = new Map<string, Resource>();
  const unblamed: Resource[] = [];
  const added: Resource[] = [];
  for (const resource of [...resources, ...(plan.changes?.() ?? [])]) {
    const { name = '', plugin } = probeOf(resource) ?? {};
    const { scope: maker, toldId } = provenanceOf(resource) ?? {};
    const before = plan.baseline?.get(name)?.ids;
    // What was seen being made is new, even if the baseline took so long that it is in there.
    if (before && toldId === undefined && isAmong(resource, before)) continue;
    const scope = plan.blame(resource, plugin);
    added.push(resource);
    scopes.set(resource.id, scope);
    // What a global set-up made is for the end of the run to judge.
    const hasOwner = Boolean(scope ?? (maker && maker.type !== 'unowned')) || answered.has(resource.partOf ?? '');
    if ((plugin?.shared || resource.kind === 'process') && hasOwner) answered.set(resource.id, resource);
    else if (plugin?.shared) unblamed.push(resource);
  }
  const ignored = [...answered.values()].filter((resource) => {
    const scope = scopes.get(resource.id) ?? scopes.get(resource.partOf ?? '');
    return scope && ignores(scope, finished(resource));
  });
  const findings = findingsOf(added, ({ id }) => scopes.get(id));
  return { findings, added, sources, answered: [...answered.values()], ignored, unblamed, notes };
}
