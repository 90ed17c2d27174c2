import { isReported } from '../base/policy';
import type { NamedProbe, Probe } from '../base/probe';
import type { Resource } from '../base/resource';
import {
  enabledProbes,
  isUnchanged,
  judge,
  letWaitsFinish,
  probesNeedingBaseline,
  WhileWaiting,
  type Baseline,
  type Finding,
  type Verdict,
} from '../judge';
import {
  beginGrace,
  forgetPromises,
  hasUnlistedWork,
  isChangeByCall,
  isPlainListener,
  isTracked,
  isTracking,
  KINDS,
  letClosingFinish,
  letSocketsEnd,
  factsOf,
  readWorld,
  scanDescriptors,
  worldChanges,
  type World,
} from '../kinds';
import {
  attempt,
  hasFault,
  hasOpen,
  isSharedPools,
  isUserland,
  ledger,
  letTicksFinish,
  listOpen,
  locateWaits,
  now,
  runAsDetector,
  type Selection,
  type Trace,
} from '../track';
import type { GuardedFile } from './guarded-file';
import type { GuardedScope } from './guarded-scope';

/** The rows of the table for a listener, a spy and a temporary folder that are merely there. */
const ONLY_COUNTED = ['own code that can still run', 'idle', 'own listener on process', 'changed state'] as const;

/** A dependency has called the project's code, so that may be the job of another test that shares a queue with this one. */
function cameByQueue({ calls }: Trace): boolean {
  const roles = calls.filter(isUserland).map(({ role }) => role);
  return roles.includes('project') && roles.at(-1) === 'dependency';
}

/** The check of one test, from its baselines to its verdict. */
export class TestCheck {
  /** No other test of this thread ran at the same time, so what has no owner is this one's. */
  wasAlone: boolean = true;
  /** Await it before the test starts. */
  readonly ready: Promise<void> | undefined;
  readonly #selection: Selection;
  readonly #world: World | undefined;
  #baseline: Baseline | undefined;
  #baselineFailure: { readonly error: unknown } | undefined;

  constructor(
    private readonly file: GuardedFile,
    private readonly scope: GuardedScope,
  ) {
    const { isShared } = file.runner;
    // What was opened outside every scope while the test ran is mostly the runner's, and waits for the end of the file.
    const isTests = (trace: Trace): boolean => trace.scope !== undefined && !isShared?.(trace) && !isSharedPools(trace);
    this.#selection = {
      since: ledger.latestSerial(),
      includes: (other, trace) => other === scope && trace !== undefined && isTests(trace),
    };
    // Where changes are only counted, the end of the file is soon enough.
    if (scope.policy.tracks.stateOfEachTest || file.topLevel.policy.tracks.stateOfEachTest)
      this.#world = attempt(readWorld);
    const { options } = scope.settings;
    const probes = scope.isJudged ? probesNeedingBaseline(options) : [];
    if (probes.length === 0) return;
    this.ready = runAsDetector(() =>
      file.baselines.take(probes, options).then(
        (baseline) => void (this.#baseline = baseline),
        (error: unknown) => void (this.#baselineFailure = { error }),
      ),
    );
  }

  /** Gives a promise only if there is something to look at. */
  run(): Promise<Error | undefined> | undefined {
    const slowProbes = this.#slowProbes();
    this.scan();
    const changes = this.#changes();
    if (
      slowProbes.length + changes.length === 0 &&
      !this.#baselineFailure &&
      !this.scope.hasTicked &&
      this.#isIdle() &&
      this.#hasLeftNoRisk()
    )
      return void this.#close();
    beginGrace(this.scope);
    return runAsDetector(() =>
      this.scope.neverWaits ? this.#judgeInBackground(slowProbes, changes) : this.#judge(slowProbes, changes),
    );
  }

  scan(): void {
    if (isTracking()) scanDescriptors(this.wasAlone ? this.scope : this.file.topLevel, 'quick');
  }

  #changes(): Resource[] {
    const changes =
      this.#world && this.wasAlone
        ? worldChanges(this.#world, this.scope, [this.file.world, this.file.worldBeforeLoading])
        : [];
    for (const { id } of changes) this.file.owners.set(id, this.scope);
    return changes;
  }

  #slowProbes(): NamedProbe[] {
    return probesNeedingBaseline(this.scope.settings.options).filter((probe) => {
      const seen = this.#baseline?.get(probe.name);
      return seen && !isUnchanged(probe, seen);
    });
  }

  /** Nothing of it is under way, so none of its code can still run. */
  #isIdle(): boolean {
    return !this.scope.isJudged || (!this.scope.waits?.size && !hasUnlistedWork(this.#selection) && !hasFault());
  }

  /**
   * The green path: a look at the ledger shows that nothing which is left can fail the test now. The end of the file counts
   * it, and a listener is watched in case a later test sets it off.
   */
  #hasLeftNoRisk(): boolean {
    const { scope, file } = this;
    const open = scope.isJudged ? listOpen(undefined, this.#selection) : [];
    if (open.length === 0) return true;
    const areOnlyCounted =
      scope.policy.tracks.widely && !ONLY_COUNTED.some((one) => isReported(scope.policy.levelOf(one)));
    if (!areOnlyCounted || !open.every((one) => isPlainListener(one) || isChangeByCall(one.resource))) return false;
    for (const listener of open.filter(isPlainListener)) file.lateCode.watchListener(listener, scope);
    if (scope.isHeld) file.held.add(scope);
    return true;
  }

  /** Warn mode must not change what the next test meets, so only the first look comes before it. */
  #judgeInBackground(slowProbes: readonly NamedProbe[], changes: readonly Resource[]): Promise<Error | undefined> {
    const { backgroundChecks } = this.file;
    return new Promise((resolve) => {
      const letTestsGoOn = (error?: Error): void => {
        this.wasAlone = false;
        resolve(error);
      };
      const judging: Promise<unknown> = this.#judge(slowProbes, changes, letTestsGoOn)
        .then(letTestsGoOn)
        // The end of the file finds what its last ticks go on to open.
        .then(() => letTicksFinish(this.scope))
        .finally(() => backgroundChecks.delete(judging));
      backgroundChecks.add(judging);
    });
  }

  async #judge(
    slowProbes: readonly NamedProbe[],
    changes: readonly Resource[],
    letTestsGoOn?: () => void,
  ): Promise<Error | undefined> {
    const { scope, file } = this;
    const { options, timeout, policy } = scope.settings;
    const endedAt = now();
    const background = letTestsGoOn !== undefined;
    const watches = policy.tracks.widely || scope.isHeld;
    const meanwhile = this.wasAlone && policy.tracks.widely ? new WhileWaiting(scope, this.#selection) : undefined;
    try {
      if (!background) {
        // What has been closed or queued finishes first.
        await letTicksFinish(scope);
        await letClosingFinish(this.#selection);
        await letSocketsEnd(this.#selection);
      }
      if (this.#baselineFailure) throw this.#baselineFailure.error;
      if (!background && !policy.tracks.promises) await letWaitsFinish(scope, this.#selection, timeout);
      if (listOpen(undefined, { since: this.#selection.since, includes: (other) => other === scope }).length > 0)
        locateWaits(scope);
      const hasNothing =
        !scope.isJudged ||
        (!hasFault() &&
          !(policy.tracks.promises && hasUnlistedWork(this.#selection)) &&
          (this.#hasLeftNoRisk() || !hasOpen(this.#selection)));
      if (slowProbes.length + changes.length === 0 && hasNothing && !meanwhile?.findings(scope).length)
        return undefined;
      scope.isHeld ||= !this.wasAlone && listOpen(undefined, this.#selection).some(({ trace }) => cameByQueue(trace));
      const result = await judge<GuardedScope>(
        {
          probes: enabledProbes(options).filter(
            ({ name, plugin }) => isTracked(plugin) || slowProbes.some((slow) => slow.name === name),
          ),
          baseline: this.#baseline,
          request: {
            options,
            selection: this.#selection,
            thorough: false,
            wide: policy.tracks.widely,
            withPromises: policy.tracks.promises,
          },
          changes: () => (background || changes.length === 0 ? changes : this.#changes()),
          blame: (resource, probe) =>
            this.#owns(resource, probe) && !factsOf(resource)?.isLeavingSlowly ? scope : undefined,
        },
        { timeout, verdictIsHeld: scope.isHeld },
        {
          beforeLook: async (isFirst) => {
            if (!isFirst) await letClosingFinish(this.#selection);
            if (!background) this.scan();
          },
          afterLook: (staying) => {
            if (watches) for (const finding of staying) file.lateCode.watch(finding, endedAt, false);
            if (scope.isHeld && staying.length > 0) file.held.add(scope);
            letTestsGoOn?.();
          },
          withoutKnown: (leaks) => file.outcomes.withoutKnown(leaks),
        },
      );
      // A request whose verdict waits for the end of the file will be gone by then, so it stands for nothing that was seen.
      const left = result.added.filter(({ kind }) => !scope.isHeld || kind !== 'request');
      return this.#conclude(result, meanwhile?.findings(scope, left) ?? [], watches, endedAt);
    } catch (error) {
      return file.outcomes.couldNotCheck(error, scope);
    } finally {
      meanwhile?.end();
      this.#close();
    }
  }

  #conclude(
    result: Verdict<GuardedScope>,
    meanwhile: readonly Finding<GuardedScope>[],
    watches: boolean,
    endedAt: number,
  ): Error | undefined {
    const { scope, file } = this;
    if (watches) for (const finding of result.findings) file.lateCode.watch(finding, endedAt, true);
    file.suspects.noteWarnings(result.findings.filter(({ level }) => level === 'warn'));
    if (scope.isHeld) {
      if (result.findings.length > 0) file.held.add(scope);
      const settled = result.findings.filter(
        ({ level, resource, facts }) => facts.isBeyondHooks || (level === 'count' && resource.kind === 'promise'),
      );
      return file.outcomes.conclude(
        { ...result, findings: [...settled, ...meanwhile], answered: result.ignored },
        scope,
      );
    }
    const findings = [...file.lateCode.withLateRuns(result.findings, scope), ...meanwhile];
    file.lateCode.forget(
      scope,
      findings.filter(({ level, resource }) => level === 'fail' || resource.rule === 'runs-late'),
    );
    return file.outcomes.conclude({ ...result, findings }, scope);
  }

  #owns(resource: Resource, probe: Probe | undefined): boolean {
    const maker = factsOf(resource)?.scope;
    if (!probe || isTracked(probe)) return maker === this.scope;
    const alone = this.wasAlone && (!probe.shared || this.file.runner.runsOneFileAtATime);
    // The first owner stays, whoever uses the same name later.
    if ((maker ? maker === this.scope : alone) && !this.file.owners.has(resource.id))
      this.file.owners.set(resource.id, this.scope);
    return this.file.owners.get(resource.id) === this.scope;
  }

  #close(): void {
    const { scope, file } = this;
    const isJudgedLater = file.held.has(scope) || scope.settings.scope === 'file';
    const { tracks, levelOf } = scope.policy;
    if (scope.waits?.size && scope.isJudged && !tracks.promises && isReported(levelOf('late effect')))
      file.lateCode.watchWaiters(scope);
    // What it has located, it no longer holds.
    if (scope.waits?.list().some(({ awaited }) => awaited)) scope.waits = undefined;
    if (!isJudgedLater || !scope.isJudged) forgetPromises(scope, this.#selection);
    for (const kind of KINDS) kind.endTest?.(scope);
    ledger.sweep(this.#selection.since);
  }
}
