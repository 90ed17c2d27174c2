import type { NamedProbe } from '../model/probe';
import type { Resource } from '../model/resource';
import { isTracked, provenanceOf } from '../probes/tracked';
import { warn } from '../report/warn';
import { isUnchanged, needsBaseline, type Baseline } from '../snapshot/baselines';
import { enabledProbes } from '../snapshot/look';
import { nextTurn, now } from '../tracking/clock';
import { isTracking, restIfIdle } from '../tracking/hooks/install';
import { letClosingFinish } from '../tracking/kinds/closing';
import { scanDescriptors } from '../tracking/kinds/foreign-descriptors';
import type { Selection } from '../tracking/ownership/ledger';
import { runAsDetector, runWith } from '../tracking/running';
import { tracker } from '../tracking/tracker';
import { check } from '../verdict/check';
import type { GuardedFile } from './guarded-file';
import type { GuardedScope } from './guarded-scope';
import { joinErrors } from './test-life';

/** The error that fails the test, if any. It is a promise only when there was something to wait for. */
export type Verdict = Error | undefined | Promise<Error | undefined>;

export type TestStatus = 'passed' | 'failed' | 'skipped';

/** Guards one test, from before its first `beforeEach` until after its last teardown. */
export class TestGuard {
  /** No other test of this thread ran at the same time, so what has no owner is this one's. */
  wasAlone: boolean = true;

  /** Await it before the test starts. */
  readonly ready: Promise<void> | undefined;
  readonly #selection: Selection;
  #unshownLogs: string | undefined;
  #baseline: Baseline | undefined;
  #baselineFailure: { readonly error: unknown } | undefined;

  constructor(
    private readonly file: GuardedFile,
    readonly scope: GuardedScope,
    private readonly onEnd: (wasChecked: boolean) => void,
    readonly parent?: TestGuard,
  ) {
    const { isShared } = file.runner;
    // What was opened outside every scope while the test ran is mostly the runner's, and waits for the end of the file.
    this.#selection = {
      since: tracker.ledger.latestSerial(),
      includes: (other, trace) => other === scope && trace?.scope !== undefined && !isShared?.(trace),
    };
    if (!scope.isJudged || !needsBaseline(scope.settings.options)) return;
    this.ready = runAsDetector(() =>
      file.baselines.take(scope.settings.options)?.then(
        (baseline) => void (this.#baseline = baseline),
        (error: unknown) => void (this.#baselineFailure = { error }),
      ),
    );
  }

  /** Runs the test's own code: its body, or one of its hooks. */
  run<T>(fn: () => T): T {
    return runWith(this.scope.root, fn);
  }

  /** Runs the test's body, which the runner times out after `limit()` milliseconds. */
  runBody<T>(fn: () => T, limit: () => number | undefined): T {
    this.scope.deadline = { began: now(), limit };
    this.scope.life?.watch(this.scope.deadline);
    return this.run(fn);
  }

  /** Runs the cleanups of one attempt. Only a runner that judges after the last of its retries needs to call it. */
  endAttempt(status: TestStatus): Verdict {
    const { scope } = this;
    const { life } = scope;
    scope.deadline = undefined;
    if (!life) return undefined;
    return runAsDetector(async () => {
      const error = await life.end(status === 'failed');
      // The process is about to exit, and the next test must not start.
      if (scope.isInterrupted) await new Promise(() => {});
      scope.life = undefined;
      this.#unshownLogs = life.logs.length > 0 ? life.describeLogs(scope.owner?.test) : undefined;
      if (error || status === 'failed') this.#showLogs();
      return error;
    });
  }

  /** Runs the cleanups, and judges the test. */
  finish(status: TestStatus): Verdict {
    const cleaning = this.endAttempt(status);
    if (!cleaning && !this.#unshownLogs) return this.#finishCheck(status);
    return runAsDetector(async () => {
      const errors = [await cleaning, await this.#finishCheck(status)].filter((error) => error !== undefined);
      if (errors.length > 0) this.#showLogs();
      return errors.length > 1 ? joinErrors(errors, 'the test did not end well') : errors[0];
    });
  }

  #showLogs(): void {
    if (this.#unshownLogs) warn(this.#unshownLogs);
    this.#unshownLogs = undefined;
  }

  #finishCheck(status: TestStatus): Verdict {
    if (status !== 'skipped' && this.scope.isJudged) this.file.outcomes.testRan(this.scope);
    const slowProbes = this.#slowProbes();
    this.#scan();
    if (slowProbes.length > 0 || this.#baselineFailure || this.scope.hasTicked || !this.#isQuiet()) {
      return runAsDetector(() => this.#judge(slowProbes).finally(() => this.#close()));
    }
    this.#close();
    if (this.wasAlone && !this.parent) restIfIdle();
    return undefined;
  }

  /** Leaves the judging to the end of the file. */
  abandon(): void {
    void Promise.resolve(this.endAttempt('failed')).then((error) => error && warn(`haveleaked: ${error.message}`));
    this.#scan();
    this.#end(false);
  }

  #slowProbes(): NamedProbe[] {
    const baseline = this.#baseline;
    if (!baseline) return [];
    return enabledProbes(this.scope.settings.options).filter((probe) => {
      const seen = baseline.get(probe.name);
      return seen && !isUnchanged(probe, seen);
    });
  }

  #scan(): void {
    if (isTracking()) scanDescriptors(this.wasAlone ? this.scope : this.file.topLevel, 'quick');
  }

  #isQuiet(): boolean {
    if (!this.scope.isJudged) return true;
    return (
      tracker.promises.listPending(this.#selection).length === 0 &&
      tracker.ledger.listOpen(undefined, this.#selection).length === 0 &&
      !tracker.faults.hasAny
    );
  }

  async #judge(slowProbes: readonly NamedProbe[]): Promise<Error | undefined> {
    const { scope, file } = this;
    const { options, timeout } = scope.settings;
    // What has been closed or queued finishes first.
    await nextTurn();
    await letClosingFinish(this.#selection);
    if (this.#baselineFailure) return file.outcomes.couldNotCheck(this.#baselineFailure.error, scope);
    if (slowProbes.length === 0 && this.#isQuiet()) return undefined;
    const judgedNow = scope.settings.scope === 'test';
    try {
      const result = await check({
        probes: enabledProbes(options).filter(({ name, plugin }) =>
          isTracked(plugin) ? judgedNow : slowProbes.some((slow) => slow.name === name),
        ),
        baseline: this.#baseline,
        request: { options, selection: this.#selection, thorough: false },
        timeout,
        prepare: () => this.#scan(),
        blame: (resource, probe) => (this.#owns(resource, probe) && judgedNow ? scope : undefined),
        withoutKnown: (leaks) => file.outcomes.withoutKnown(leaks),
      });
      return file.outcomes.conclude(result, scope);
    } catch (error) {
      return file.outcomes.couldNotCheck(error, scope);
    }
  }

  #owns(resource: Resource, { plugin }: NamedProbe): boolean {
    const maker = provenanceOf(resource)?.scope;
    if (isTracked(plugin)) return maker === this.scope;
    const alone = this.wasAlone && (!plugin.shared || this.file.runner.runsOneFileAtATime);
    // The first claim stands, whoever uses the same name later.
    if ((maker ? maker === this.scope : alone) && !this.file.claims.has(resource.id))
      this.file.claims.set(resource.id, this.scope);
    return this.file.claims.get(resource.id) === this.scope;
  }

  #close(): void {
    const { scope } = this;
    if (scope.settings.scope === 'test' || !scope.isJudged) {
      scope.tracksPromises = false;
      tracker.promises.forget(tracker.promises.listPending(this.#selection));
    }
    tracker.ledger.sweep(this.#selection.since);
    this.#end(true);
  }

  #end(wasChecked: boolean): void {
    this.scope.hasEnded = true;
    this.onEnd(wasChecked);
  }
}
