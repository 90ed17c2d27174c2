import { sharedClock } from '../excuses/shared-clock';
import { isReported } from '../model/policy';
import { printable, seconds } from '../model/text';
import { isDependencys } from '../probes/tracked';
import { now } from '../tracking/clock';
import { beginNap, listOpen, listPending, runningScope } from '../tracking/door';
import { watchEffects } from '../tracking/effects/late-turn';
import type { PromiseRecord } from '../tracking/kinds/promise-record';
import { callsBehind, dependencyCalled, testsOwnCalls } from '../tracking/origin/origin';
import type { Scope, Trace } from '../tracking/origin/trace';
import { EVERYTHING, type Selection } from '../tracking/ownership/ledger';
import { isShort, type Answerer, type Finding } from './finding';

export interface LateRun {
  /** The test that was running, if just one was. */
  readonly during: Scope | undefined;
  readonly at: number;
  readonly after: number;
  readonly effect?: string;
}

interface Entry<Who extends Answerer> {
  /** Without the live objects, which a guard must not keep. */
  readonly finding: Finding<Who>;
  readonly family: readonly string[];
  readonly isSharedClock: (() => boolean) | undefined;
  /** Its test's check is over, so that whatever sets it off from now on is late. */
  isFinal: boolean;
  /** Its first late run, whether or not that did harm. */
  wentOff?: LateRun;
  /** The run that breaks the rule. */
  ran?: LateRun;
}

const STILL_LOADING = 'was still loading a module when its test ended';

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

function describeRun({ during, after, effect }: LateRun): string {
  const test = during?.owner?.test;
  const when = `${test === undefined ? '' : `during "${printable(test)}", `}${seconds(after)} after its test ended`;
  return `ran ${when}${effect ? `, and ${effect}` : ''}`;
}

/** What a guard knows, and a check by hand does not. */
interface Surroundings<Who extends Answerer> {
  /** The runner takes the tests' environment away after the file. */
  readonly tearsDown?: boolean;
  /** An `afterAll` hook has begun since the last test did. */
  readonly isInAfterAll?: () => boolean;
  /** Is told of every late run, harmful or not. */
  readonly onRun?: (finding: Finding<Who>, run: LateRun) => void;
}

/** Follows what tests have left behind, to see what runs late, and what an `afterAll` hook releases. */
export class Aftermath<Who extends Answerer> {
  readonly #entries = new Map<Who, Map<number, Entry<Who>>>();
  readonly #atHooks = new Map<number, AtHook>();
  readonly #withLateTimers = new WeakSet<Who>();
  readonly #withLateImports = new WeakSet<Who>();
  /** The code of each short timer that has run, and the scope and id that it ran under. */
  readonly #codeSeen = new Map<string, Finding>();

  constructor(private readonly file: Surroundings<Who> = {}) {}

  /** Whether only waiting can show what this short timer does. The next round of a loop has the id of the one before. */
  isUnknown({ facts, resource }: Finding): boolean {
    const seen = this.#codeSeen.get(facts.code?.() ?? '');
    return (
      !seen ||
      seen.resource.id === resource.id ||
      (facts.due ?? 0) > (resource.kind === 'timer' ? (resource.delay ?? 0) : 0)
    );
  }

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
    const runNow = (running: Scope | undefined = runningScope(), effect?: string): LateRun => ({
      during: (running as object) === scope ? undefined : running,
      at: now(),
      after: now() - endedAt,
      effect,
    });
    const isHousekeeping = resource.state === 'unrefed' && isDependencys(facts.calls ?? []);
    const code = isShort(finding) && !isHousekeeping ? facts.code?.() : undefined;
    // A socket that was ended goes on to do I/O and to tell its listeners, as it should. What a teardown breaks is late.
    const isEndedSocket =
      this.file.tearsDown === true &&
      resource.kind === 'socket' &&
      facts.isClosing === true &&
      scope.policy.shortTimer > 0;
    if (facts.isLoadingModule) {
      entry.ran = runNow(undefined, STILL_LOADING);
      this.#withLateImports.add(scope);
    }
    if (facts.subject && (code !== undefined || isEndedSocket))
      watchEffects(facts.subject, ({ kind, text }) => {
        if (!isEndedSocket || (kind !== 'io' && kind !== 'mock')) entry.ran ??= runNow(undefined, text);
      });
    facts.watch?.((byScope) => {
      if (!this.#isLate(entry, byScope)) return;
      const run = runNow(byScope?.type === 'test' && (byScope as object) !== scope ? byScope : undefined);
      entry.wentOff ??= run;
      if (code === undefined) entry.ran ??= run;
      else this.#codeSeen.set(code, entry.finding);
      this.file.onRun?.(entry.finding, run);
    });
  }

  #isLate({ finding: { resource, scope }, isFinal }: Entry<Who>, byScope: Scope | undefined): boolean {
    if (resource.kind === 'timer') {
      this.#withLateTimers.add(scope);
      return true;
    }
    // A hook that wakes a waiter, or emits a last event, is releasing it.
    if (this.file.isInAfterAll?.()) return false;
    // A module that is still loading waits for its own imports, and the cause is the `import()`.
    if (resource.kind === 'promise' && this.#withLateImports.has(scope)) return false;
    if ((byScope as object) !== scope) return isFinal || byScope?.type === 'test';
    // What its own test's code sets off is an effect. The cause is the timer or socket that ran that code.
    return isFinal && resource.kind === 'promise' && !this.#withLateTimers.has(scope);
  }

  /** Stops watching what has been reported. */
  forget(findings: readonly Finding<Who>[]): void {
    const reported = new Set(findings.map(({ resource }) => resource.id));
    for (const scope of new Set(findings.map((finding) => finding.scope))) {
      const entries = this.#entries.get(scope);
      for (const [serial, { finding }] of entries ?? []) if (reported.has(finding.resource.id)) entries?.delete(serial);
    }
  }

  /** Notes what these scopes have left when an `afterAll` hook begins. */
  noteAfterAll(scopes: ReadonlySet<Scope | undefined>): void {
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
    if (!entries.some(({ ran, wentOff }) => ran ?? wentOff)) return [...present];
    const shared = only ? undefined : this.#sharedFamilies(entries, leaving);
    const byId = new Map(present.map((finding) => [finding.resource.id, finding]));
    // A run with an effect has the last word.
    for (const { finding, family, ran, wentOff, isSharedClock } of entries.toSorted(
      (a, b) => Number(!a.ran) - Number(!b.ran),
    )) {
      const { resource, scope } = finding;
      const [run, standing] = [ran ?? wentOff, byId.get(resource.id)];
      const wasShared =
        !standing &&
        resource.kind !== 'request' &&
        resource.kind !== 'socket' &&
        family.some((name) => shared?.has(`${resource.kind === 'promise'} ${name}`));
      if (!run || wasShared || isSharedClock?.() || standing?.resource.rule === 'runs-late') continue;
      const evidence = run.effect === STILL_LOADING ? STILL_LOADING : describeRun(run);
      const late = { ...resource, rule: 'runs-late' as const, evidence };
      const level = ran ? scope.policy.levelOf('runs-late') : 'off';
      // Where this is no late run, a timer that went off has still lingered, or held the process, until then.
      if (!isReported(level) && !standing && resource.kind === 'timer')
        byId.set(resource.id, { ...finding, resource: { ...resource, evidence } });
      else if (isReported(level) && (level === 'fail' || standing?.level !== 'fail') && !scope.ignores(late))
        byId.set(resource.id, { ...finding, resource: late, level, isPart: false, ranAt: run.at });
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
        .filter(
          ({ wentOff, finding: { resource } }) => wentOff && resource.kind === 'timer' && resource.type !== 'interval',
        )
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
