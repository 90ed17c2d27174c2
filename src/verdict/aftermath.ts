import { sharedClock } from '../excuses/shared-clock';
import { isReported } from '../model/policy';
import { printable, seconds } from '../model/text';
import { isDependencys } from '../probes/tracked';
import { now } from '../tracking/clock';
import { beginNap, listOpen, listPending, runningScope } from '../tracking/door';
import type { PromiseRecord } from '../tracking/kinds/promise-record';
import { callsBehind, dependencyCalled, testsOwnCalls } from '../tracking/origin/origin';
import type { Scope, Trace } from '../tracking/origin/trace';
import { EVERYTHING, type Selection } from '../tracking/ownership/ledger';
import type { Answerer, Finding } from './findings';

interface LateRun {
  /** The test that was running, if just one was. */
  readonly during: string | undefined;
  readonly at: number;
  readonly after: number;
}

interface Entry<Who extends Answerer> {
  /** Without the live objects, which a guard must not keep. */
  readonly finding: Finding<Who>;
  readonly family: readonly string[];
  readonly isSharedClock: (() => boolean) | undefined;
  /** Its test's check is over, so that whatever sets it off from now on is late. */
  isFinal: boolean;
  ran?: LateRun;
}

interface AtHook {
  readonly serial: number;
  readonly scope: Scope | undefined;
  readonly trace: Trace | undefined;
  readonly promise?: PromiseRecord;
}

/** Things of one family come from the same line of a test, or from the same dependency, as a pool's socket and timer do. */
function familyOf({ trace }: { readonly trace?: Trace }): string[] {
  const calls = trace ? callsBehind(trace) : [];
  const outermost = trace && (testsOwnCalls(trace, calls).at(-1) ?? calls.findLast(({ role }) => role === 'project'));
  const dependency = isDependencys(calls) && dependencyCalled(calls);
  return [...(outermost ? [`${outermost.file}:${outermost.line}`] : []), ...(dependency ? [dependency] : [])];
}

function describeRun({ during, after }: LateRun): string {
  return `ran ${during === undefined ? '' : `during "${printable(during)}", `}${seconds(after)} after its test ended`;
}

/** Follows what tests have left behind, to see what runs late, and what an `afterAll` hook releases. */
export class Aftermath<Who extends Answerer> {
  readonly #entries = new Map<Who, Map<number, Entry<Who>>>();
  readonly #atHooks = new Map<number, AtHook>();
  readonly #withLateTimers = new WeakSet<Who>();
  #isInAfterAll: boolean = false;

  /** Begins to watch a finding. Until `isFinal`, its test's own closing may set it off, and only another test's code counts. */
  watch(finding: Finding<Who>, endedAt: number, isFinal: boolean): void {
    const { scope, facts, resource } = finding;
    const entries = this.#entries.get(scope) ?? new Map<number, Entry<Who>>();
    const known = entries.get(facts.serial ?? 0);
    if (known) known.isFinal ||= isFinal;
    if (known || facts.serial === undefined) return;
    const entry: Entry<Who> = {
      finding: { ...finding, facts: { serial: facts.serial } },
      isSharedClock: sharedClock(resource, facts),
      family: familyOf(facts),
      isFinal,
    };
    this.#entries.set(scope, entries.set(facts.serial, entry));
    const isTimer = resource.kind === 'timer';
    facts.watch?.((byScope) => {
      const isAnothersDoing = byScope?.type === 'test' && (byScope as object) !== scope;
      // A hook that wakes a waiter, or emits a last event, is releasing it.
      if (!isTimer && (this.#isInAfterAll || !(entry.isFinal || isAnothersDoing))) return;
      if (isTimer) this.#withLateTimers.add(scope);
      // What its own test's code sets off is an effect. The cause is the timer or socket that ran that code.
      const isEffect = resource.kind === 'listener' || (resource.kind === 'promise' && this.#withLateTimers.has(scope));
      if (isEffect && (byScope as object) === scope) return;
      const running = isAnothersDoing ? byScope : runningScope();
      entry.ran ??= {
        during: (running as object) === scope ? undefined : running?.owner?.test,
        at: now(),
        after: now() - endedAt,
      };
    });
  }

  /** Stops watching what has been reported. */
  forget(findings: readonly Finding<Who>[]): void {
    const reported = new Set(findings.map(({ resource }) => resource.id));
    for (const scope of new Set(findings.map((finding) => finding.scope))) {
      const entries = this.#entries.get(scope);
      for (const [serial, { finding }] of entries ?? []) if (reported.has(finding.resource.id)) entries?.delete(serial);
    }
  }

  noteTestBegins(): void {
    this.#isInAfterAll = false;
  }

  /** Notes what these scopes have left when an `afterAll` hook begins. */
  noteAfterAll(scopes: ReadonlySet<Scope | undefined>): void {
    this.#isInAfterAll = true;
    if (scopes.size === 0) return;
    const selection: Selection = { since: 0, includes: (scope) => scopes.has(scope) };
    for (const { serial, scope, trace } of listOpen(undefined, selection))
      this.#atHooks.set(serial, { serial, scope, trace });
    for (const promise of listPending(selection))
      if (promise.hasStack)
        this.#atHooks.set(promise.serial, {
          serial: promise.serial,
          scope: promise.scope,
          trace: promise.trace,
          promise,
        });
    // A loop that the hook stops gets a last nap too.
    for (const scope of scopes) if (scope) beginNap(scope);
  }

  /** Adds to what is there now what has run late, of one scope or of all. */
  withLateRuns(present: readonly Finding<Who>[], only?: Who, leaving: readonly Finding[] = []): Finding<Who>[] {
    const entries = (only ? [this.#entries.get(only)] : [...this.#entries.values()]).flatMap((map) => [
      ...(map?.values() ?? []),
    ]);
    if (!entries.some(({ ran }) => ran)) return [...present];
    const shared = only ? undefined : this.#sharedFamilies(entries, leaving);
    const byId = new Map(present.map((finding) => [finding.resource.id, finding]));
    for (const { finding, family, ran, isSharedClock } of entries) {
      const { resource, scope } = finding;
      const standing = byId.get(resource.id);
      const wasShared = !standing && family.some((name) => shared?.has(`${resource.kind === 'promise'} ${name}`));
      if (!ran || wasShared || isSharedClock?.() || standing?.resource.rule === 'runs-late') continue;
      const late = { ...resource, rule: 'runs-late' as const, evidence: describeRun(ran) };
      const level = scope.policy.levelOf('runs-late');
      // Where late runs are not judged, a timer that went off has still held the process until then.
      if (!isReported(level) && !standing && resource.kind === 'timer')
        byId.set(resource.id, { ...finding, resource: { ...resource, evidence: late.evidence } });
      else if (isReported(level) && (level === 'fail' || standing?.level !== 'fail') && !scope.ignores(late))
        byId.set(resource.id, { ...finding, resource: late, level, isPart: false, ranAt: ran.at });
    }
    return [...byId.values()];
  }

  /** What a hook released was shared on purpose, and so was its housekeeping. A waiter is excused only by a waiter. */
  #sharedFamilies(entries: readonly Entry<Who>[], leaving: readonly Finding[]): Set<string> {
    const open = new Set(listOpen(undefined, EVERYTHING).map(({ serial }) => serial));
    // Warn mode does not wait to see these go.
    for (const { facts } of leaving) open.delete(facts.serial ?? 0);
    const wentOff = new Set(
      entries
        .filter(({ ran, finding: { resource } }) => ran && resource.kind === 'timer' && resource.type !== 'interval')
        .map(({ finding }) => finding.facts.serial),
    );
    const released = [...this.#atHooks.values()].filter(({ serial, promise }) =>
      promise ? !promise.pending : !open.has(serial) && !wentOff.has(serial),
    );
    // A pool may have closed its idle connections before the hook came to it.
    const idledOut = entries.filter(
      ({ finding: { resource, facts } }) =>
        resource.kind === 'socket' && resource.createdBy && !open.has(facts.serial ?? 0),
    );
    return new Set([
      ...released.flatMap((thing) => familyOf(thing).map((name) => `${thing.promise !== undefined} ${name}`)),
      ...idledOut.flatMap(({ family }) => family.map((name) => `false ${name}`)),
    ]);
  }
}
