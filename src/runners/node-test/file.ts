import { dirname, pathToFileURL, process, realpathSync } from '../../base/builtins';
import { importModule } from '../../base/chunks';
import { peek } from '../../base/peek';
import { displayPath } from '../../base/text';
import { loadConfig } from '../../config/load';
import type { GuardOptions } from '../../config/options';
import { SuiteSettings } from '../../config/settings';
import { FileGuard, type GuardedScope, type SuiteHooks, type TestGuard } from '../../guard';
import { nodeTestWatchers } from '../../judge';
import { giveToTest, isTracking } from '../../kinds';
import { warn } from '../../report/warn';
import { after, nextTurn, runAsDetector, runWith } from '../../track';
import { failProcess, watchAlone } from '../process-end';
import { filtersTests, forcesExit, mayFail, nameOf, type Test } from './api';
import { followHiddenWaits, whenStuckForGood } from './dry-loop';
import { waitForLateTests } from './late-tests';

const WHOLE_FILE = {} as Test;

/** A hook that only serves to get hold of node:test. */
export const NO_HOOK = (): void => {};

const hasAfterAll = (test: Test | null): boolean =>
  test !== null && (test.hooks.after.some(({ fn }) => fn && fn !== NO_HOOK) || hasAfterAll(test.parent));

/** The runner stopped it from outside. A test that ran out of its own time did that to itself. */
const wasStopped = ({ cancelled, error }: Test, cancellation: unknown): boolean =>
  cancellation !== undefined || (cancelled === true && peek(error, 'failureType') !== 'testTimeoutFailure');

const RAN_DRY = 'Promise resolution is still pending but the event loop has already resolved';
const TIME_TO_REPORT = 1000;

const hasLimit = (node: Test | null | undefined): boolean =>
  Boolean(node) && (Number.isFinite(node?.timeout) || hasLimit(node?.parent));

/** In TAP, one with a line break would be written with escapes. */
function addDiagnostic(test: Test, { message }: Error): void {
  for (const line of message.split('\n')) if (line) test.diagnostic(line);
}

/** The test file, unless this process runs many. */
function entryFile(): string | undefined {
  if (process.execArgv.includes('--test') && !process.env.NODE_TEST_CONTEXT) return undefined;
  try {
    return realpathSync(process.argv[1] ?? '');
  } catch {
    return undefined;
  }
}

/** One process of node:test. */
export class NodeTestFile {
  readonly #path: string | undefined = entryFile();
  readonly #traits = {
    runsOneFileAtATime: !process.env.NODE_TEST_CONTEXT,
    waitsForHandles: true,
    hasLaterFiles: this.#path === undefined,
    watchers: nodeTestWatchers(),
  };
  readonly #guard: FileGuard;
  readonly #settings: SuiteSettings<Test>;
  readonly #tests = new WeakMap<object, TestGuard>();
  readonly #suites = new WeakMap<Test, SuiteHooks>();
  /** Of each test and hook that has been called. */
  readonly #scopes = new WeakMap<Test, GuardedScope>();
  /** Those that have not ended yet. */
  readonly #called = new Set<Test>();
  readonly #names = new Set<string>();
  #complete: boolean = true;
  #hasFinished: boolean = false;
  #testsBegun: number = 0;
  #stopHangWatch: (() => void) | undefined;

  constructor() {
    const config = loadConfig(this.#path && dirname(this.#path));
    this.#settings = new SuiteSettings(config, (test) =>
      test === WHOLE_FILE ? undefined : test.parent?.parent ? test.parent : WHOLE_FILE,
    );
    this.#guard = new FileGuard(this.#path, config, this.#traits);
  }

  guard(suite: Test | undefined, options: GuardOptions): void {
    this.#settings.guard(suite ?? WHOLE_FILE, options);
    void this.#guard.guardTopLevel(this.#settings.of(WHOLE_FILE));
    if (isTracking()) followHiddenWaits();
  }

  /** Call it once the process has shown that it is a test file. */
  announce(): void {
    if (this.#path) this.#guard.announce([this.#path], false);
    if (isTracking())
      whenStuckForGood(
        () => this.#waitingWithoutLimit().length > 0,
        () => this.#giveUp(),
      );
  }

  /** Runs the body of a test or hook in its owner's scope. */
  runBody(node: Test, call: () => unknown): unknown {
    const test = this.#tests.get(node.hookType ? node.getRunArgs().ctx : node);
    if (test && node.hookType === 'after') this.#guard.beginAfterAll();
    const limit = (): number | undefined => node.timeout ?? undefined;
    this.#called.add(node);
    if (test) this.#scopes.set(node, test.scope);
    if (test) return node.hookType ? test.run(call, { hook: node.hookType, limit }) : test.runBody(call, limit);
    if (!node.hookType) return call();
    if (node.hookType === 'after') this.#guard.endLoading();
    const suite = node.parentTest?.parent ? node.parentTest : WHOLE_FILE;
    const scope =
      this.#suites.get(suite) ?? this.#guard.beginSuite(this.#settings.of(suite), this.#path ?? node.loc?.file);
    this.#suites.set(suite, scope);
    this.#scopes.set(node, scope.scope);
    return scope.run(node.hookType === 'after' ? 'afterAll' : 'beforeAll', call, limit);
  }

  /** It has run out of time, or was cancelled, as when the event loop ran dry. */
  noteFailure(node: Test, error: unknown): void {
    // A hook is not cancelled itself, only the tests that wait for it.
    if (peek(error, 'message') === RAN_DRY) this.#explain([...this.#called].filter(({ hookType }) => hookType));
    const scope =
      /^(testTimeoutFailure|cancelledByParent)$/.test(String(peek(error, 'failureType'))) && this.#scopes.get(node);
    // A test that waits for its subtest is explained by that one.
    const isItsCall = scope && node.activeSubtests === 0 && !node.hookType === !scope.call?.hook;
    const note = isItsCall && this.#guard.file.calls.explain(scope);
    if (note && node.hookType) warn(`${note.stack}\n`);
    else if (note) addDiagnostic(node, note);
  }

  /** The tests and hooks that have been called and have not ended, unless the runner will end one of them in time. */
  #waitingWithoutLimit(): Test[] {
    const waiting = [...this.#called].filter(
      (node) => this.#scopes.get(node)?.call?.isOver === false && node.activeSubtests === 0,
    );
    return waiting.some(hasLimit) ? [] : waiting;
  }

  #explain(nodes: readonly Test[]): void {
    for (const node of nodes) {
      const scope = this.#scopes.get(node);
      const note = scope && !node.hookType === !scope.call?.hook && this.#guard.file.calls.explain(scope);
      if (note) warn(`${note.stack}\n`);
    }
  }

  #giveUp(): void {
    const waiting = this.#waitingWithoutLimit();
    this.#explain(waiting);
    warn(
      `haveleaked: nothing is left that could end the wait${this.#guard.failsHang ? ', so the file is ended now' : ''}`,
    );
    if (!this.#guard.failsHang) return;
    failProcess();
    const error = new Error(RAN_DRY);
    (waiting[0]?.parentTest ?? waiting[0])?.root.postRun(
      Object.assign(error, {
        code: 'ERR_TEST_FAILURE',
        failureType: 'cancelledByParent',
        cause: error.message,
        stack: '',
      }),
    );
    // Its reporters need a moment.
    after(TIME_TO_REPORT, () => process.exit(1), { keepAlive: false });
  }

  noteEnded(node: Test): void {
    this.#called.delete(node);
  }

  /** The tests of a suite that is skipped, or fails early, are never heard of. */
  noteUnknownTests(): void {
    this.#complete = false;
  }

  async runTest(test: Test, run: () => Promise<void>): Promise<void> {
    const parent = test.parent as Test;
    this.#testsBegun++;
    this.#traits.waitsForHandles = !forcesExit(test.root);
    this.#stopHangWatch?.();
    this.#guard.endLoading();
    this.#names.add(nameOf(test));
    if (!this.#path && test.loc?.file) this.#guard.announce([test.loc.file], false);
    const guard = this.#guard.beginTest(nameOf(test), this.#settings.of(test), {
      file: this.#path ?? test.loc?.file,
      parent: this.#tests.get(parent),
      hasAfterAll: hasAfterAll(parent),
    });
    this.#tests.set(test, guard);
    giveToTest(test.signal, guard.scope);
    const { getRunArgs, postRun } = test;
    const keys = new Set<object>([test]);
    test.getRunArgs = () => {
      const args = getRunArgs.call(test);
      keys.add(args.ctx);
      this.#tests.set(args.ctx, guard);
      return args;
    };
    let judged: Promise<void> | undefined;
    // postRun reports the test and starts the next one.
    test.postRun = (cancellation) => {
      test.postRun = postRun;
      // A test that failed may not have got as far as its subtests.
      this.#complete &&= !test.skipped && test.error === null;
      if (wasStopped(test, cancellation)) {
        guard.cancel();
        postRun.call(test, cancellation);
      } else if (parent.error === null) {
        judged = this.#judge(test, guard).then(() => runWith(undefined, () => postRun.call(test)));
      } else {
        guard.abandon();
        postRun.call(test, cancellation);
      }
    };
    if (guard.ready) {
      // Holds the test's place, so that no other starts meanwhile.
      parent.activeSubtests++;
      await guard.ready;
      parent.activeSubtests--;
    }
    await run();
    await judged;
    if (!judged) return;
    // The runner keeps every test until the file ends.
    test.getRunArgs = getRunArgs;
    for (const key of keys) this.#tests.delete(key);
    this.#scopes.delete(test);
  }

  async #judge(test: Test, guard: TestGuard): Promise<void> {
    const error = await guard.finish(test.error !== null ? 'failed' : test.skipped ? 'skipped' : 'passed');
    if (guard.suspects) addDiagnostic(test, guard.suspects);
    if (!error) return;
    // A skipped test cannot fail.
    if (test.skipped && test.error === null) return this.#failFile(error);
    if (mayFail(test)) {
      // The failure that was expected is another one.
      Object.assign(test, { isTodo: false, expectFailure: false });
      failProcess();
    } else if (test.error !== null) return test.diagnostic(error.message);
    test.passed = false;
    test.error = Object.assign(new Error(error.message, { cause: error }), {
      code: 'ERR_TEST_FAILURE',
      failureType: 'testCodeFailure',
      stack: '',
    });
  }

  /** The root runs whenever no test is left, which is more than once in a file that registers tests later. */
  async runRoot(root: Test, run: () => Promise<void>): Promise<void> {
    let finishing: Promise<void> | undefined;
    const lastHook = {
      error: null,
      run: (): Promise<void> => {
        // A hook that is added while this one waits belongs to the later tests, so it goes in a list that is not being run.
        root.hooks.after = root.hooks.after.filter((hook) => hook !== lastHook);
        return (finishing ??= runAsDetector(() => this.#finishIfIdle(root)));
      },
    };
    root.hooks.after.push(lastHook);
    await run();

    // A hook before it may have failed.
    await lastHook.run();
  }

  async #finishIfIdle(root: Test): Promise<void> {
    const begun = this.#testsBegun;
    // The root will run again after a test that has begun meanwhile.
    const isIdle = (): boolean => this.#testsBegun === begun && root.activeSubtests === 0;
    // Importing the entry module again only waits for its top level to end.
    if (this.#path && !require.main) await importModule(pathToFileURL(this.#path).href).catch(() => {});
    await nextTurn();
    if (!this.#hasFinished && !forcesExit(root)) await waitForLateTests(this.#guard, isIdle);
    if (!isIdle() || this.#hasFinished) return;
    this.#hasFinished = true;
    const complete = this.#complete && !filtersTests(root);
    const inventory = { complete, tests: complete ? this.#names : undefined };
    const errors = await this.#guard.finish(inventory);
    for (const error of errors) this.#failFile(error);
    this.#guard.release();
    if (isTracking())
      this.#stopHangWatch = watchAlone(
        displayPath(this.#path ?? 'the process'),
        this.#guard.failsHang || errors.length > 0,
        // Without isolation, a global teardown is still to run in this process, and its end does not show.
        () => this.#path !== undefined || !root.config?.globalSetupPath,
      );
  }

  #failFile(error: Error): void {
    warn(`${error.message}\n`);
    failProcess();
  }
}
