import { isReported } from '../model/policy';
import { siteOf, type Kind, type Resource } from '../model/resource';
import { fixOfCause } from '../probes/advice/causes';
import { provenanceOf, type Provenance } from '../probes/tracked';
import { groupBy } from '../report/group';
import { isBrowser } from '../tracking/origin/calls';
import type { Answerer, Finding } from './finding';
import { breachOf } from './rules';

const AWAIT_OR_ABORT = 'await the call that waits for it, or abort its wait';
// Of what a library's object holds, the first of these stands for the rest.
const LEADING_KINDS: readonly Kind[] = ['process', 'server', 'worker', 'socket', 'watcher', 'file'];

/** A launched browser, or a client with its sockets and timers, is one thing with one fix. */
function oneForEachObject<Who extends Answerer>(findings: Finding<Who>[]): Finding<Who>[] {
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

/** Judges new resources, parts included. One cause gives one finding. */
export function findingsOf<Who extends Answerer>(
  added: readonly Resource[],
  answererOf: (resource: Resource) => Who | undefined,
): Finding<Who>[] {
  const byId = new Map(added.map((resource) => [resource.id, resource]));
  // The waits of one line are all folded into one of its timers.
  const awaitedSites = new Set(
    added.flatMap(({ state, partOf = '' }) => {
      const whole = state === 'awaiting' && byId.get(partOf);
      return whole ? (siteOf(whole) ?? whole.id) : [];
    }),
  );
  const judge = (resource: Resource): Finding<Who> | undefined => {
    const scope = answererOf(resource);
    if (!scope?.isJudged) return undefined;
    const facts: Partial<Provenance> = provenanceOf(resource) ?? {};
    const { rule, evidence, isSubtle, needsLateRun } = breachOf(resource, scope.policy, !scope.isEndedByRunner);
    const owner = scope.owner && { ...resource.owner, ...scope.owner };
    // An async function that sleeps needs an `await`, and has no timer at hand to clear.
    const sleeps =
      resource.kind === 'timer' &&
      resource.type === 'timeout' &&
      awaitedSites.size > 0 &&
      awaitedSites.has(siteOf(resource) ?? resource.id);
    const level = needsLateRun ? 'off' : scope.policy.levelOf(rule, isSubtle);
    const cause = (facts.trace && fixOfCause(resource, facts.trace)) ?? (sleeps && AWAIT_OR_ABORT);
    const fix = cause && { fix: cause };
    // On Node 20 this is several times quicker than spreading.
    const copy: Resource = Object.assign({}, resource, owner && { owner: Object.freeze(owner) }, fix);
    const judged = Object.freeze(Object.assign(copy, { rule, evidence }));
    return scope.ignores(judged) ? undefined : { resource: judged, scope, level, facts };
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
    return ofWhole.facts.watch || ofWhole.facts.isLoadingModule
      ? []
      : { ...finding, level: 'off' as const, isPart: true };
  });
  return oneForEachObject(findings);
}
