import { defaults } from '../eventually/defaults';
import type { NamedProbe } from '../model/probe';
import { isAmong, withoutParts, type Owner, type Resource } from '../model/resource';
import { provenanceOf } from '../probes/tracked';
import type { Baseline } from '../snapshot/baselines';
import { assertSameSource, look, type LookRequest, type Source } from '../snapshot/look';
import { letClosingFinish } from '../tracking/kinds/closing';
import { waitFor } from './leak-wait';
import { settle, type Round } from './settle';

/** Who answers for a resource: a test, a file or the run. */
export interface Answerer {
  readonly owner?: Owner;
  readonly isJudged: boolean;
  ignores(resource: Resource): boolean;
}

export interface Blamed<Who extends Answerer> {
  readonly resource: Resource;
  readonly scope: Who;
}

export const resourcesOf = (leaks: readonly Blamed<Answerer>[]): Resource[] => leaks.map(({ resource }) => resource);

export interface CheckPlan<Who extends Answerer> {
  readonly probes: readonly NamedProbe[];
  readonly baseline: Baseline | undefined;
  readonly request: LookRequest;
  readonly timeout: number | undefined;
  /** Runs before each look. */
  prepare(): void;
  /** Who answers for a new resource in this check, if anyone. */
  blame(resource: Resource, probe: NamedProbe): Who | undefined;
  /** Takes out the leaks that are on record. */
  withoutKnown(leaks: readonly Blamed<Who>[]): Blamed<Who>[];
  readonly onWaiting?: (leaks: readonly Resource[], waited: number) => void;
}

export interface CheckResult<Who extends Answerer = Answerer> {
  /** Known leaks included. */
  readonly found: readonly Blamed<Who>[];
  readonly fresh: readonly Blamed<Who>[];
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
  readonly waited: number;
}

/** Judges what is new, and whose it is. Call it in the detector's scope. */
export function check<Who extends Answerer>(plan: CheckPlan<Who>): Promise<CheckResult<Who>> {
  return settle(() => judge(plan), {
    timeoutFor: (leaks) => waitFor(leaks, plan.request.options, plan.timeout ?? defaults().eventuallyTimeout),
    onWaiting: plan.onWaiting,
  });
}

async function judge<Who extends Answerer>(plan: CheckPlan<Who>): Promise<Omit<CheckResult<Who>, 'waited'> & Round> {
  await letClosingFinish(plan.request.selection);
  plan.prepare();
  const { resources, notes, sources, probeOf } = await look(plan.probes, plan.request);
  for (const [name, source] of sources) assertSameSource(plan.baseline?.get(name)?.source, source);
  const scopes = new Map<Resource, Who>();
  const unblamed: Resource[] = [];
  const answered: Resource[] = [];
  const added: Resource[] = [];
  for (const resource of resources) {
    const probe = probeOf(resource);
    const { scope: maker, toldId } = provenanceOf(resource) ?? {};
    const before = plan.baseline?.get(probe.name)?.ids;
    // What was seen being made is new, even if the baseline took so long that it is in there.
    if (before && toldId === undefined && isAmong(resource, before)) continue;
    const scope = plan.blame(resource, probe);
    added.push(resource);
    if (scope) scopes.set(resource, scope);
    const isPartOfAnswered = answered.some(({ id }) => id === resource.partOf);
    if ((probe.plugin.shared || resource.kind === 'process') && ((scope ?? maker) || isPartOfAnswered))
      answered.push(resource);
    else if (probe.plugin.shared) unblamed.push(resource);
  }
  const found = withoutParts(added).flatMap((resource) => {
    const scope = scopes.get(resource);
    if (!scope?.isJudged) return [];
    const owned = { ...resource, owner: { ...resource.owner, ...scope.owner } };
    return scope.ignores(owned) ? [] : [{ resource: owned, scope }];
  });
  const fresh = plan.withoutKnown(found);

  const ignored = answered.filter((resource) => {
    const scope = scopes.get(resource) ?? found.find((leak) => leak.resource.id === resource.partOf)?.scope;
    return scope?.ignores(resource);
  });
  return { found, fresh, added, sources, answered, ignored, unblamed, notes, unsettled: resourcesOf(fresh) };
}
