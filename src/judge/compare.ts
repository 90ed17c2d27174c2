import type { NamedProbe, Probe } from '../base/probe';
import { isAmong, type Resource } from '../base/resource';
import { finished, factsOf } from '../kinds';
import type { Baseline } from './baselines';
import { findingsOf, ignores, type LeakOwner, type Finding } from './findings';
import { assertSameSource, type Look, type LookRequest, type Source } from './look';

/** What to look at, what to compare it with, and who answers for the difference. */
export interface Question<Who extends LeakOwner> {
  readonly probes: readonly NamedProbe[];
  /** For the probes that do not read the ledger. For those that do, the request's selection says what is new. */
  readonly baseline: Baseline | undefined;
  /** The code under test has waited for the baseline, so nothing in that is new. */
  readonly baselineWasAwaited?: boolean;
  readonly request: LookRequest;
  /** The variables and globals that have changed. */
  changes?(): readonly Resource[];
  /** Who answers for a new resource in this check, if anyone. A change has no probe. */
  blame(resource: Resource, probe: Probe | undefined): Who | undefined;
  /** Takes out what other workers have made, and sets aside what they may have. */
  setAside?(added: readonly Resource[]): { readonly own: readonly Resource[]; readonly unblamed: readonly Resource[] };
}

/** What is new, and whose it is. */
export interface Comparison<Who extends LeakOwner> {
  readonly findings: readonly Finding<Who>[];
  readonly setAside: readonly Finding<Who>[];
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

export function compare<Who extends LeakOwner>(
  plan: Question<Who>,
  { resources, notes, sources, probeOf }: Look,
): Comparison<Who> {
  for (const [name, source] of sources) assertSameSource(plan.baseline?.get(name)?.source, source);
  const scopes = new Map<string, Who | undefined>();
  const answered = new Map<string, Resource>();
  const unblamed: Resource[] = [];
  const added: Resource[] = [];
  for (const resource of [...resources, ...(plan.changes?.() ?? [])]) {
    const { name = '', plugin } = probeOf(resource) ?? {};
    const { scope: maker, toldId } = factsOf(resource) ?? {};
    const before = plan.baseline?.get(name)?.ids;
    // What was seen being made is new, even if the baseline took so long that it is in there.
    const isNewAnyway = toldId !== undefined && !plan.baselineWasAwaited;
    if (before && !isNewAnyway && isAmong(resource, before)) continue;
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
  const { own = added, unblamed: doubtful = [] } = plan.setAside?.(added) ?? {};
  const judged = (some: readonly Resource[]): Finding<Who>[] => findingsOf(some, ({ id }) => scopes.get(id));
  return {
    findings: judged(own),
    setAside: judged(doubtful),
    added,
    sources,
    answered: [...answered.values()],
    ignored,
    unblamed,
    notes,
  };
}
