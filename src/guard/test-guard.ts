import { warn } from '../report/warn';
import { attempt, context, now, restPromiseHooks, runAsDetector, safely } from '../track';
import type { GuardedFile } from './guarded-file';
import type { GuardedScope } from './guarded-scope';
import { TestCheck } from './test-check';
import { joinErrors } from './test-life';
import { type CallDetails } from './user-calls';

/** The error that fails the test, if any. It is a promise only when there was something to wait for. */
export type Verdict = Error | undefined | Promise<Error | undefined>;

export type TestStatus = 'passed' | 'failed' | 'skipped';

/** Guards one test, from before its first `beforeEach` until after its last teardown. */
export class TestGuard {
  readonly check: TestCheck;
  /** Once it has failed by itself: what could have reached it, to show beside that failure. */
  suspects: Error | undefined;
  #unshownLogs: string | undefined;

  constructor(
    private readonly file: GuardedFile,
    readonly scope: GuardedScope,
    private readonly onEnd: (wasChecked: boolean) => void,
    readonly parent?: TestGuard,
  ) {
    this.check = new TestCheck(file, scope);
  }

  /** Await it before the test starts. */
  get ready(): Promise<void> | undefined {
    return this.check.ready;
  }

  /** Runs one of the test's hooks. */
  run<T>(fn: () => T, details: CallDetails): T {
    return this.file.calls.run(this.scope, fn, details);
  }

  /** Runs the test's body, which the runner times out after `limit()` milliseconds. */
  runBody<T>(fn: () => T, limit: () => number | undefined): T {
    this.scope.deadline = { began: now(), limit };
    this.scope.life?.watch(this.scope.deadline);
    return this.run(fn, { limit });
  }

  /** Runs the cleanups of one attempt. Only a runner that judges after the last of its retries needs to call it. */
  endAttempt(status: TestStatus): Verdict {
    const { scope } = this;
    const { life } = scope;
    scope.deadline = undefined;
    this.file.calls.interrupts.forget(scope);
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
    const { scope, file } = this;
    if (status === 'failed' && scope.isJudged)
      this.suspects = attempt(() => file.outcomes.explain(scope, file.suspects.of(scope)));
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
    if (status !== 'skipped' && this.scope.isJudged) this.file.outcomes.testRan(this.scope, status === 'passed');
    safely(() => this.file.suspects.noteTestEnded(this.scope, this.check.wasAlone));
    this.scope.phase = 'ending';
    this.scope.endedAt = now();
    const verdict = attempt(() => this.check.run());
    if (verdict) return runAsDetector(() => verdict.finally(() => this.#end(true)));
    this.#end(true);
    if (this.check.wasAlone && !this.parent && !context.fallback && this.file.backgroundChecks.size === 0)
      restPromiseHooks();
    return undefined;
  }

  /** Leaves the judging to the end of the file. */
  abandon(): void {
    void Promise.resolve(this.endAttempt('failed')).then((error) => error && warn(`haveleaked: ${error.message}`));
    this.check.scan();
    this.#end(false);
  }

  /** For a test that the runner stopped: it never got to its clean-up, so it is not to blame. */
  cancel(): void {
    this.scope.optedOut = true;
    this.abandon();
  }

  #end(wasChecked: boolean): void {
    this.scope.phase = 'ended';
    this.scope.waits?.forgetBirths();
    this.scope.call = this.scope.signal = undefined;
    this.onEnd(wasChecked);
  }
}
