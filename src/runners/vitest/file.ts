import { dirname } from 'node:path';
import { loadConfig } from '../../config/load';
import type { GuardOptions } from '../../config/options';
import { SuiteSettings } from '../../config/settings';
import { FileGuard } from '../../guard/file-guard';
import type { RunnerTraits } from '../../guard/guarded-file';
import type { TestGuard, TestStatus } from '../../guard/test-guard';
import type { Trace } from '../../tracking/origin/trace';
import { whenSettled } from '../wrap';
import type { Hook, Result, Runner, Suite, Test, VitestApi } from './api';

type Statics = NonNullable<VitestApi['TestRunner']>;

const parentOf = (task: Suite | Test): Suite | undefined =>
  task === task.file ? undefined : (task.suite ?? task.file);

function nameOf(task: Suite | Test): string {
  const parent = parentOf(task);
  return parent && parent !== task.file ? `${nameOf(parent)} > ${task.name}` : task.name;
}

const statusOf = ({ result }: Test): TestStatus =>
  result?.state === 'fail' ? 'failed' : result?.state === 'skip' ? 'skipped' : 'passed';

function testsIn(suite: Suite): Test[] {
  return suite.tasks.flatMap((task) => (task.type === 'test' ? [task] : testsIn(task)));
}

function isSharedFixture(trace: Trace): boolean {
  return [...trace.chain()].some(({ calls }) =>
    calls.some(({ role, name }) => role === 'runner' && name === 'resolveScopeFixtureValue'),
  );
}

function fail(result: Result | undefined, { name, message, stack }: Error): void {
  if (!result) return;
  result.state = 'fail';
  // Results cross to the main process as plain data.
  (result.errors ??= []).push({ name, message, stack });
}

function wrapAll(hooks: Hook[], run: (call: () => unknown, args: unknown[]) => unknown): void {
  for (const [index, hook] of hooks.entries()) {
    // Vitest keeps a hook's timeout on the function.
    hooks[index] = Object.assign((...args: never[]) => run(() => hook(...args), args), hook);
  }
}

/** One test file under Vitest. */
export class VitestFile {
  readonly #traits: { -readonly [Key in keyof RunnerTraits]: RunnerTraits[Key] } = {
    runsOneFileAtATime: false,
    isShared: isSharedFixture,
  };
  readonly #guard: FileGuard;
  readonly #settings: SuiteSettings<Suite>;
  readonly #tests = new Map<Test, TestGuard>();
  hasStarted: boolean = false;

  constructor(
    private readonly vitest: Statics,
    private readonly file: Suite['file'],
  ) {
    const config = loadConfig(dirname(file.filepath));
    this.#settings = new SuiteSettings(config, parentOf);
    this.#guard = new FileGuard(file.filepath, config, this.#traits);
  }

  guard(suite: Suite, options: GuardOptions): Promise<void> {
    this.#settings.guard(suite, options);
    return this.#guard.guardTopLevel(this.#settings.of(this.file));
  }

  beforeSuite(suite: Suite, { config }: Runner): Promise<void> | undefined {
    this.hasStarted = true;
    this.#traits.runsOneFileAtATime = config.maxWorkers === 1 || config.fileParallelism === false;
    this.#guard.endLoading();
    this.#endSkippedTests();
    // A file that failed to load has no hooks, and nothing of it runs.
    if (suite.result?.state === 'fail') return undefined;
    const hooks = this.vitest.getSuiteHooks(suite);
    const scope = this.#guard.beginSuite(this.#settings.of(suite));
    for (const list of [hooks.beforeAll, hooks.afterAll]) {
      wrapAll(list, (call) => {
        this.#endSkippedTests();
        return scope.run(call);
      });
    }
    for (const list of [hooks.beforeEach, hooks.afterEach])
      wrapAll(list, (call, [context]) => this.run((context as { task: Test }).task, call));
    return scope.ready;
  }

  beforeTest(test: Test): Promise<void> | undefined {
    this.#endSkippedTests();
    if ((test.mode !== 'run' && test.mode !== 'queued') || test.result?.state === 'fail') return undefined;
    const guard = this.#guard.beginTest(nameOf(test), this.#settings.of(test.suite ?? test.file));
    this.#tests.set(test, guard);
    return guard.ready;
  }

  run(test: Test, call: () => unknown): unknown {
    const guard = this.#tests.get(test);
    return guard ? guard.run(call) : call();
  }

  runBody(test: Test, call: () => unknown): unknown {
    const guard = this.#tests.get(test);
    return guard ? guard.runBody(call, () => test.timeout) : call();
  }

  afterAttempt(test: Test): Promise<void> | void {
    return whenSettled(this.#tests.get(test)?.endAttempt(statusOf(test)), (error) => error && fail(test.result, error));
  }

  afterBody(test: Test): void {
    if (test.onFinished) wrapAll(test.onFinished, (call) => this.run(test, call));
  }

  /** Comes after the retries, so that a clean second attempt cannot hide what the first left behind. */
  afterTest(test: Test): Promise<void> | void {
    const verdict = this.#tests.get(test)?.finish(statusOf(test));
    this.#tests.delete(test);
    // Vitest 5 shows the errors of each attempt, not those of the result.
    return whenSettled(
      verdict,
      (error) => error && [test.result, test.result?.attempts?.at(-1)].forEach((result) => fail(result, error)),
    );
  }

  async afterFile(): Promise<void> {
    this.#endSkippedTests();
    const tests = testsIn(this.file);
    const complete = tests.every(({ result }) => result?.state === 'pass' || result?.state === 'fail');
    for (const error of await this.#guard.finish({ tests: new Set(tests.map(nameOf)), complete }))
      fail(this.file.result, error);
  }

  // Vitest says nothing when a test skips itself. What it left is judged with the file.
  #endSkippedTests(): void {
    for (const [test, guard] of this.#tests) {
      if (test.mode !== 'skip') continue;
      guard.abandon();
      this.#tests.delete(test);
    }
  }
}
