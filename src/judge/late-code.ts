import { isReported } from '../base/policy';
import { beginGrace, listenersCaller, type AddedListener } from '../kinds';
import {
  callsBehind,
  dependencyCalled,
  isDependencys,
  listOpen,
  testsOwnCalls,
  watchWaiters,
  type Scope,
  type Trace,
  type Tracked,
} from '../track';
import { DormantListener } from './dormant';
import { expectLateCode } from './effects/effects';
import { findingFor, type LeakOwner, type Finding } from './findings';
import { Leftover, type LateRun, type Watcher } from './leftover';
import { Waiters } from './waiters';

/** What a guard knows, and a check by hand does not. */
interface Listener<Who extends LeakOwner> {
  readonly isInLastHooks?: () => boolean;
  /** Is told of every late run, harmful or not. */
  readonly onRun?: (finding: Finding<Who>, run: LateRun) => void;
}

/** Things of one family come from the same line of a test, or from the same dependency, as a pool's socket and timer do. */
function familyOf({ trace }: { readonly trace?: Trace }): string[] {
  const calls = trace ? callsBehind(trace) : [];
  const outermost = trace && (testsOwnCalls(trace, calls).at(-1) ?? calls.findLast(({ role }) => role === 'project'));
  const dependency = isDependencys(calls) && dependencyCalled(calls);
  return [...(outermost ? [`${outermost.file}:${outermost.line}`] : []), ...(dependency ? [dependency] : [])];
}

/** Follows what tests have left behind, to see what runs late, and what an `afterAll` hook releases. */
export class LateCode<Who extends LeakOwner> implements Watcher<Who> {
  readonly #leftovers = new Map<Who, Map<number, Leftover<Who>>>();
  readonly #waiters: Waiters<Who & Scope>[] = [];
  /** By serial number, what was open when an `afterAll` hook began. */
  readonly #atHooks = new Map<number, Trace>();
  /** By the code of each short timer that has run, the id that it ran under. */
  readonly #codeSeen = new Map<string | undefined, string>();

  #hasSeenAfterAll: boolean = false;

  constructor(private readonly file: Listener<Who> = {}) {}

  isInLastHooks(): boolean {
    return this.file.isInLastHooks?.() === true;
  }

  hasRunLastHooks(): boolean {
    return this.#hasSeenAfterAll && this.isInLastHooks();
  }

  noteRun({ finding, code }: Leftover<Who>, run: LateRun): void {
    if (code !== undefined) this.#codeSeen.set(code, finding.resource.id);
    this.file.onRun?.(finding, run);
  }

  /** Whether only waiting can show what this short timer does. The next round of a loop has the id of the one before. */
  isUnknown({ facts, resource }: Finding): boolean {
    const seenAs = this.#codeSeen.get(facts.code?.());
    return (
      seenAs === undefined ||
      seenAs === resource.id ||
      (facts.due ?? 0) > (resource.kind === 'timer' ? (resource.delay ?? 0) : 0)
    );
  }

  /** Begins to watch a finding. Until `isFinal`, its test's own closing may set it off, and only another test's code counts. */
  watch(finding: Finding<Who>, endedAt: number, isFinal: boolean): void {
    const {
      scope,
      facts: { serial },
    } = finding;
    if (serial === undefined) return;
    const leftovers = this.#leftovers.get(scope) ?? new Map<number, Leftover<Who>>();
    const leftover = leftovers.get(serial) ?? new Leftover(finding, endedAt, this);
    leftover.isFinal ||= isFinal;
    this.#leftovers.set(scope, leftovers.set(serial, leftover));
    expectLateCode();
  }

  /** The same for a listener that has not been described. */
  watchListener(listener: Tracked<AddedListener>, scope: Who & Scope): void {
    new DormantListener<Who>(listener, scope, (finding) => this.watch(finding, scope.endedAt, true));
  }

  /** Begins to watch the waits that a test has left, where promises have no records. */
  watchWaiters(scope: Who & Scope): void {
    const waiters = new Waiters(scope, this);
    this.#waiters.push(waiters);
    watchWaiters(scope, waiters);
    expectLateCode();
  }

  /** For a check by hand, whose verdict is final. */
  end(): void {
    for (const leftovers of this.#leftovers.values()) for (const leftover of leftovers.values()) leftover.isOver = true;
  }

  /** Stops watching what has been reported. */
  forget(scope: Who, findings: readonly Finding<Who>[]): void {
    const [reported, leftovers] = [new Set(findings.map(({ resource }) => resource.id)), this.#leftovers.get(scope)];
    for (const [serial, { finding }] of leftovers ?? [])
      if (reported.has(finding.resource.id)) leftovers?.delete(serial);
  }

  /** Notes what these scopes have left when an `afterAll` hook begins. */
  noteAfterAll(scopes: ReadonlySet<Scope | undefined>): void {
    this.#hasSeenAfterAll = true;
    if (scopes.size === 0) return;
    for (const { serial, trace } of listOpen(undefined, { since: 0, includes: (scope) => scopes.has(scope) }))
      this.#atHooks.set(serial, trace);
    // A loop that the hook stops gets a grace too.
    for (const scope of scopes) if (scope) beginGrace(scope);
  }

  /** Adds to what is there now what has run late, of one scope or of all. */
  withLateRuns(present: readonly Finding<Who>[], only?: Who): Finding<Who>[] {
    const all = (only ? [this.#leftovers.get(only)] : [...this.#leftovers.values()]).flatMap((map) => [
      ...(map?.values() ?? []),
    ]);
    // A run with an effect decides.
    const ran = all.filter(({ ran, harmed }) => ran ?? harmed).sort((a, b) => Number(!a.harmed) - Number(!b.harmed));
    const shared = only || ran.length === 0 ? undefined : this.#sharedFamilies(all);
    const byId = new Map(present.map((finding) => [finding.resource.id, finding]));
    for (const leftover of ran) {
      const { resource, facts } = leftover.finding;
      const standing = byId.get(resource.id);
      const mayBeShared = !standing && /^(timer|listener)$/.test(resource.kind) && leftover.harmed?.effect !== 'throw';
      if (
        facts.isShared?.() ||
        leftover.scope?.servesOthers ||
        standing?.resource.rule === 'runs-late' ||
        (mayBeShared && shared?.size && familyOf(facts).some((name) => shared.has(name)))
      )
        continue;
      const late = lateFinding(leftover, standing);
      if (late) byId.set(resource.id, late);
    }
    return [...byId.values(), ...(only ? [] : this.#waiters.flatMap((waiters) => waiters.finding() ?? []))];
  }

  /** What a hook released was shared on purpose, and so was its housekeeping. */
  #sharedFamilies(all: readonly Leftover<Who>[]): Set<string> {
    const open = new Set(listOpen().map(({ serial }) => serial));
    const wentOff = new Set(
      all
        .filter(({ ran, finding: { resource } }) => ran && resource.kind === 'timer' && resource.type !== 'interval')
        .map(({ finding }) => finding.facts.serial),
    );
    const released = [...this.#atHooks].filter(([serial]) => !open.has(serial) && !wentOff.has(serial));
    // A pool may have closed its idle connections before the hook came to it.
    const idledOut = all.filter(
      ({ finding: { resource, facts } }) =>
        resource.kind === 'socket' && resource.createdBy && !open.has(facts.serial ?? 0),
    );
    return new Set(
      [...released.map(([, trace]) => ({ trace })), ...idledOut.map(({ finding }) => finding.facts)].flatMap(familyOf),
    );
  }
}

/** What a late run comes to, if that is more than what `standing` says of the thing as it is now. */
function lateFinding<Who extends LeakOwner>(
  { finding, ran, harmed, code, hasStoppedItself }: Leftover<Who>,
  standing: Finding<Who> | undefined,
): Finding<Who> | undefined {
  const { resource, scope, facts } = finding;
  // An interval whose next tick was its last is a timeout by another name.
  if (hasStoppedItself && !standing && !harmed) return undefined;
  const run = (harmed ?? ran) as LateRun;
  const [evidence, at] = [run.describe(), run.at];
  const isProjects = !isDependencys(facts.calls ?? []);
  // Under no preset is a short timer late without an effect, or a dependency's housekeeping.
  const isExcused = !harmed && (code !== undefined || (resource.state === 'unrefed' && !isProjects));
  const isOwnListener = resource.kind === 'listener' && listenersCaller(facts.trace?.calls ?? [])?.role === 'project';
  const leakCase = harmed ? 'late effect' : isOwnListener ? 'own listener that ran late' : 'late run';
  const level = isExcused ? 'off' : scope.policy.levelOf(leakCase);
  if (isReported(level) && (level === 'fail' || standing?.level !== 'fail')) {
    const late = findingFor(resource, facts, scope, { leakCase, evidence });
    return late && { ...late, ranAt: at };
  }
  // A timer that went off has still lingered, or held the process, until then.
  return !standing && resource.kind === 'timer' ? { ...finding, resource: { ...resource, evidence } } : undefined;
}
