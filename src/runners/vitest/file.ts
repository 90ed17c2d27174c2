import { dirname } from '../../base/builtins';
import { andThen } from '../../check/eventually/matcher';
import { loadConfig } from '../../config/load';
import type { GuardOptions } from '../../config/options';
import { SuiteSettings } from '../../config/settings';
import {
  FileGuard,
  finishedFiles,
  type GuardedScope,
  type RunnerTraits,
  type TestGuard,
  type TestStatus,
} from '../../guard';
import { vitestTraits, vitestWatchers } from '../../judge';
import { giveToTest, isTracking, trackPromises } from '../../kinds';
import { warn } from '../../report/warn';
import { testsRealm } from '../../track';
import { removeOwnFrames } from '../own-frames';
import { whenSettled, wrapUserFunction, type UserFunction } from '../wrap';
import type { Hook, Result, Runner, Suite, Test, VitestApi } from './api';

import { hasSharedFixtures, isSharedFixture, isWorkersFixture } from './fixtures';

let isFirstSandbox = true;

type Statics = NonNullable<VitestApi['TestRunner']>;

const parentOf = (task: Suite | Test): Suite | undefined =>
  task === task.file ? undefined : (task.suite ?? task.file);

function nameOf(task: Suite | Test): string {
  const parent = parentOf(task);
  return parent && parent !== task.file ? `${nameOf(parent)} > ${task.name}` : task.name;
}

const statusOf = ({ result }: Test): TestStatus =>
  result?.state === 'fail' ? 'failed' : result?.state === 'skip' ? 'skipped' : 'passed';

/** Under `bail`, or on a key press, Vitest stops waiting for the tests that are under way. */
const wasCancelled = (test: Test): boolean =>
  statusOf(test) === 'skipped' && (test.context.signal.reason as Error | undefined)?.name === 'TestRunAbortError';

function testsIn(suite: Suite): Test[] {
  return suite.tasks.flatMap((task) => (task.type === 'test' ? [task] : testsIn(task)));
}

const hasFailedHook = ({ result, tasks }: Suite): boolean =>
  Boolean(result?.errors?.length) || tasks.some((task) => task.type === 'suite' && hasFailedHook(task));

function fail(result: Result | undefined, { name, message, stack }: Error): void {
  if (!result) return;
  result.state = 'fail';
  // Results cross to the main process as plain data.
  (result.errors ??= []).push({ name, message, stack });
}

// Vitest 5 shows the errors of each attempt, not those of the result.
const failAttempt = (test: Test, error: Error): void =>
  [test.result, test.result?.attempts?.at(-1)].forEach((result) => fail(result, error));

function wrapAll(hooks: Hook[], run: (call: () => unknown, args: unknown[]) => unknown): void {
  for (const [index, hook] of hooks.entries()) {
    // Vitest keeps a hook's timeout on the function.
    hooks[index] = Object.assign((...args: never[]) => run(() => hook(...args), args), hook);
  }
}

/** One test file under Vitest. */
export class VitestFile {
  readonly #traits: { -readonly [Key in keyof RunnerTraits]: RunnerTraits[Key] };
  readonly #guard: FileGuard;
  readonly #settings: SuiteSettings<Suite>;
  readonly #tests = new Map<Test, TestGuard>();
  readonly #suiteScopes = new WeakMap<Suite, GuardedScope>();
  readonly #withCleanups = new WeakSet<Suite>();
  #retained: Error | undefined;
  hasStarted: boolean = false;

  constructor(
    private readonly vitest: Statics,
    private readonly file: Suite['file'],
    api: VitestApi,
    private readonly suiteWithOurHook: Suite,
  ) {
    const config = loadConfig(dirname(file.filepath));
    this.#settings = new SuiteSettings(config, parentOf);
    this.#traits = {
      project: () => file.projectName,
      runsOneFileAtATime: false,
      ...vitestTraits(),
      timesCallsFromInside: true,
      isShared: isSharedFixture,
      outlivesFile: isWorkersFixture,
      watchers: vitestWatchers(api),
    };
    this.#guard = new FileGuard(file.filepath, config, this.#traits);
  }

  guard(suite: Suite, options: GuardOptions, guardsAll: boolean): Promise<void> {
    this.#settings.guard(suite, options);
    this.#guard.announce([this.file.filepath], guardsAll);
    return this.#guard.guardTopLevel(this.#settings.of(this.file));
  }

  beforeSuite(suite: Suite, { config }: Runner): Promise<void> | undefined {
    this.hasStarted = true;
    this.#traits.runsOneFileAtATime = config.maxWorkers === 1 || config.fileParallelism === false;
    this.#guard.endLoading();
    if (hasSharedFixtures() && isTracking()) trackPromises();
    this.#endSkippedTests();
    // A file that failed to load has no hooks, and nothing of it runs.
    if (suite.result?.state === 'fail') {
      if (suite === this.file) this.#guard.leave({ status: 'not-judged', why: 'it failed to load' });
      return undefined;
    }
    if (suite === this.file && (suite.mode === 'skip' || suite.mode === 'todo'))
      this.#guard.leave({ status: 'left-out' });
    const hooks = this.vitest.getSuiteHooks(suite);
    const scope = this.#guard.beginSuite(this.#settings.of(suite));
    this.#suiteScopes.set(suite, scope.scope);
    // A beforeAll hook may return the function that releases what it shares.
    const noteCleanup = (cleanup: unknown): unknown => {
      if (typeof cleanup !== 'function') return cleanup;
      this.#withCleanups.add(suite);
      return wrapUserFunction(cleanup as UserFunction, (run) => scope.run('afterAll', run));
    };
    for (const list of [hooks.beforeAll, hooks.afterAll]) {
      wrapAll(list, (call) => {
        this.#endSkippedTests();
        return list === hooks.afterAll
          ? scope.run('afterAll', call)
          : andThen(scope.run('beforeAll', call), noteCleanup);
      });
    }
    wrapAll(hooks.beforeEach, (call, [context]) => this.#runBeforeEach((context as { task: Test }).task, call));
    wrapAll(hooks.afterEach, (call, [context]) => this.#runHook((context as { task: Test }).task, 'afterEach', call));
    return suite === this.file && testsRealm() !== globalThis
      ? this.#checkEarlierFiles().then(() => scope.ready)
      : scope.ready;
  }

  // A vm pool gives each file a sandbox, and never tells a worker which file is its last.
  async #checkEarlierFiles(): Promise<void> {
    finishedFiles.begin(this.file.filepath, testsRealm(), this.#settings.of(this.file));
    // Vitest itself keeps a worker's first file, which would use up the one snapshot.
    if (isFirstSandbox) finishedFiles.forgetRunning();
    isFirstSandbox = false;
    this.#retained = await finishedFiles.check('maybe-last');
  }

  beforeTest(test: Test): Promise<void> | undefined {
    this.#endSkippedTests();
    if ((test.mode !== 'run' && test.mode !== 'queued') || test.result?.state === 'fail') return undefined;
    const guard = this.#guard.beginTest(nameOf(test), this.#settings.of(test.suite ?? test.file), {
      hasAfterAll: this.#hasAfterAll(parentOf(test)),
    });
    this.#tests.set(test, guard);
    giveToTest((guard.scope.signal = test.context.signal), guard.scope);
    return guard.ready;
  }

  #runHook(test: Test, hook: string, call: () => unknown): unknown {
    const guard = this.#tests.get(test);
    return guard ? guard.run(call, { hook }) : call();
  }

  /** It may return the function that cleans up after it. */
  #runBeforeEach(test: Test, call: () => unknown): unknown {
    return andThen(this.#runHook(test, 'beforeEach', call), (cleanup) =>
      typeof cleanup === 'function'
        ? wrapUserFunction(cleanup as UserFunction, (run) => this.#runHook(test, 'afterEach', run))
        : cleanup,
    );
  }

  runBody(test: Test, call: () => unknown): unknown {
    const guard = this.#tests.get(test);
    return guard ? guard.runBody(call, () => test.timeout) : call();
  }

  afterAttempt(test: Test): Promise<void> | void {
    test.result?.errors?.forEach(removeOwnFrames);
    return whenSettled(this.#tests.get(test)?.endAttempt(statusOf(test)), (error) => error && fail(test.result, error));
  }

  afterBody(test: Test): void {
    if (test.onFinished) wrapAll(test.onFinished, (call) => this.#runHook(test, 'onTestFinished', call));
    if (test.onFailed) wrapAll(test.onFailed, (call) => this.#runHook(test, 'onTestFailed', call));
  }

  /** Comes after the retries, so that a clean second attempt cannot hide what the first left behind. */
  afterTest(test: Test): Promise<void> | void {
    for (const result of [test.result, ...(test.result?.attempts ?? [])]) result?.errors?.forEach(removeOwnFrames);
    if (wasCancelled(test)) this.#endSkippedTests();
    const guard = this.#tests.get(test);
    for (const note of this.#timeoutsOf(guard?.scope, test)) failAttempt(test, note);
    const verdict = guard?.finish(statusOf(test));
    if (guard?.suspects) failAttempt(test, guard.suspects);
    this.#tests.delete(test);
    return whenSettled(verdict, (error) => error && failAttempt(test, error));
  }

  afterSuite(suite: Suite, runner: Runner): Promise<void> | void {
    suite.result?.errors?.forEach(removeOwnFrames);
    for (const note of this.#timeoutsOf(this.#suiteScopes.get(suite), suite)) fail(suite.result, note);
    if (suite === this.file) return this.#afterFile(runner);
  }

  #timeoutsOf(scope: GuardedScope | undefined, { result }: Suite | Test): Error[] {
    return scope && result?.state === 'fail' ? this.#guard.file.calls.takeTimedOut(scope) : [];
  }

  async #afterFile(runner: Runner): Promise<void> {
    this.#endSkippedTests();
    const tests = testsIn(this.file);
    const complete = tests.every(({ result }) => result?.state === 'pass') && !hasFailedHook(this.file);
    for (const error of await this.#guard.finish({ tests: new Set(tests.map(nameOf)), complete }, isSharedFixture))
      fail(this.file.result, error);
    const { finishFixtures } = this.#guard;
    // The file's result has long been sent by then, so the run's summary is what fails.
    if (finishFixtures)
      runner.onCleanupWorkerContext?.(async () => (await finishFixtures()).forEach(({ message }) => warn(message)));
    if (this.#retained) fail(this.file.result, this.#retained);
  }

  #hasAfterAll(suite: Suite | undefined): boolean {
    if (!suite) return false;
    const hooks = this.vitest.getSuiteHooks(suite).afterAll.length - (suite === this.suiteWithOurHook ? 1 : 0);
    return hooks > 0 || this.#withCleanups.has(suite) || this.#hasAfterAll(parentOf(suite));
  }

  // Vitest says nothing when a test skips itself, or is cancelled. What the first left is judged with the file.
  #endSkippedTests(): void {
    for (const [test, guard] of this.#tests) {
      if (wasCancelled(test)) guard.cancel();
      else if (test.mode === 'skip') guard.abandon();
      else continue;
      this.#tests.delete(test);
    }
  }
}
