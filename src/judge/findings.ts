import { JSON } from '../base/builtins';
import { CheckError, messageOf, UsageError } from '../base/errors';
import { isBrowser } from '../base/libraries';
import { isReported, ruleOf, type Level, type Policy } from '../base/policy';
import { siteOf, type Filter, type Kind, type Owner, type Resource } from '../base/resource';
import { finished, harmOf, isShortTimer, factsOf, type Harm, type Facts, type RunnerBehavior } from '../kinds';
import { groupBy } from '../report/group';
import { fixOfCause, goesWithTree } from './causes';

/** Who answers for a resource: a test, a file, the run, or a check by hand. */
export interface LeakOwner {
  readonly owner?: Owner | undefined;
  readonly isJudged: boolean;
  readonly policy: Policy;
  readonly runner: RunnerBehavior;
  readonly filters: readonly Filter[];
}

/** Something that was left behind, with the rule that it breaks and what follows from that. */
export interface Finding<Who extends LeakOwner = LeakOwner> {
  /** With its `rule` and `evidence`. It is `finished` if it is reported. */
  readonly resource: Resource;
  readonly scope: Who;
  readonly level: Level;
  readonly facts: Partial<Facts>;
  /** When it ran late. */
  readonly ranAt?: number;
}

export const isShort = ({ resource, facts }: Finding): boolean => isShortTimer(resource, facts);

/** The preset only warns of it. A rule that the user has set to `warn` is shown in full instead. */
export const isWarning = ({ level, resource: { rule = 'holds' }, scope }: Finding): boolean =>
  level === 'warn' && !scope.policy.options.rules?.[rule];

export const resourcesOf = (findings: readonly Finding[]): Resource[] => findings.map(({ resource }) => resource);

export const ignores = ({ filters }: LeakOwner, resource: Resource): boolean => {
  try {
    return filters.some((filter) => filter(resource));
  } catch (error) {
    // The user's own code, and so no fault of ours.
    throw error instanceof UsageError ? error : new CheckError(messageOf(error), { cause: error });
  }
};

// Of what a library's object holds, the first of these stands for the rest.
const LEADING_KINDS: readonly Kind[] = ['process', 'server', 'worker', 'socket', 'watcher', 'file'];

/** A launched browser, or a client with its sockets and timers, is one thing with one fix. */
function oneForEachObject<Who extends LeakOwner>(findings: Finding<Who>[]): Finding<Who>[] {
  const rankOf = ({ resource }: Finding): number => (LEADING_KINDS.indexOf(resource.kind) + 1 || Infinity) - 1;
  const ofLibraries = findings.filter(
    ({ level, resource: { createdBy } }) => isReported(level) && createdBy && !isBrowser(createdBy),
  );
  const objects = groupBy(ofLibraries, ({ resource, level }) =>
    JSON.stringify([resource.owner, resource.createdBy, siteOf(resource), level]),
  );
  const parts = new Set(
    objects.flatMap((group) => {
      const best = group.reduce((least, one) => (one.facts.isClosing ? least : Math.min(least, rankOf(one))), Infinity);
      return group.filter((one) => rankOf(one) > best && one.facts.serial !== undefined);
    }),
  );
  return parts.size > 0 ? findings.filter((finding) => !parts.has(finding)) : findings;
}

/** A tree that is still mounted is one cause, whatever its components have set up. */
export function oneForEachTree<Who extends LeakOwner>(findings: readonly Finding<Who>[]): Finding<Who>[] {
  const leaders = new Map<Who, Finding<Who>>();
  const isOfTree = ({ resource, level }: Finding): boolean => isReported(level) && goesWithTree(resource);
  for (const finding of findings.filter(isOfTree))
    if (!leaders.has(finding.scope) || (finding.level === 'fail' && leaders.get(finding.scope)?.level !== 'fail'))
      leaders.set(finding.scope, finding);
  return findings.filter((finding) => !isOfTree(finding) || leaders.get(finding.scope) === finding);
}

/** The finding for something that breaks a rule, unless a filter ignores it. */
export function findingFor<Who extends LeakOwner>(
  draft: Resource,
  facts: Partial<Facts>,
  scope: Who,
  { leakCase, evidence, needsLateRun }: Harm,
): Finding<Who> | undefined {
  const [rule, level] = [ruleOf(leakCase), needsLateRun ? 'off' : scope.policy.levelOf(leakCase)] as const;
  const isShown = isReported(level) || scope.filters.length > 0;
  const own = isShown ? finished(draft, facts) : draft;
  const fix = isShown && fixOfCause(own, facts);
  if (isShown) for (const frame of own.origin) Object.freeze(frame);
  const owner = scope.owner && Object.freeze({ ...own.owner, ...scope.owner });
  // On Node 20 this is several times quicker than spreading.
  const resource: Resource = Object.freeze(
    Object.assign({}, own, owner && { owner }, fix && { fix }, { rule, evidence }) as Resource,
  );
  return ignores(scope, resource) ? undefined : { resource, scope, level, facts };
}

/** Judges new resources, parts included. One cause gives one finding. */
export function findingsOf<Who extends LeakOwner>(
  added: readonly Resource[],
  ownerOf: (resource: Resource) => Who | undefined,
): Finding<Who>[] {
  const byId = new Map(added.map((resource) => [resource.id, resource]));
  const judge = (resource: Resource): Finding<Who> | undefined => {
    const scope = ownerOf(resource);
    if (!scope?.isJudged) return undefined;
    return findingFor(resource, factsOf(resource) ?? {}, scope, harmOf(resource, scope));
  };
  const findings = added.flatMap((resource) => {
    const whole = byId.get(resource.partOf ?? '');
    if (!whole) return judge(resource) ?? [];
    const ofWhole = resource.kind === 'promise' && judge(whole);
    const finding = ofWhole && judge(resource);
    if (!ofWhole || !finding) return [];
    // It must not hide behind something that is let pass.
    if (isReported(finding.level) && !isReported(ofWhole.level)) return finding;
    // A timer's own run, or a listener's, says all that its waiter's would.
    return ofWhole.facts.watch || ofWhole.facts.isLoadingModule ? [] : { ...finding, level: 'off' as const };
  });
  return oneForEachObject(findings);
}
