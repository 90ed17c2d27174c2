import { process } from '../../base/builtins';
import { peek } from '../../base/peek';
import { loadConfig, type LoadedConfig } from '../../config/load';
import type { GuardOptions } from '../../config/options';
import { SuiteSettings, type Settings } from '../../config/settings';
import { FileGuard, type GuardedScope, type SuiteHooks, type TestGuard } from '../../guard';
import { warn } from '../../report/warn';
import { callsBehind, hasProject, madeInRunners, type Trace } from '../../track';
import { failProcess } from '../process-end';
import { whenSettled, wrapUserFunction } from '../wrap';
import type { Runnable, Runner, Suite } from './api';
import { exitsByForce, isWatching, resolved } from './resolved';

/** What can be guarded: all files, one file, or a suite. Mocha has no suite for a file. */
type Level = Suite | { readonly of: string };

const EVERY_FILE: Level = { of: '' };
const nameOf = (test: Runnable): string => test.titlePath().join(' > ');

const hasAfterAll = (suite: Suite | undefined): boolean =>
  suite !== undefined && (suite.getHooks('afterAll').length > 0 || hasAfterAll(suite.parent));

const isGlobalFixture = (trace: Trace): boolean => madeInRunners(trace, /runGlobal(Fixtures|Setup)$/);

const isOfFixturesHandler = (trace: Trace): boolean => trace.served?.type === 'test' && isGlobalFixture(trace);

/** Mocha watches files with chokidar, in the process of the tests. */
function isMochasWatcher(trace: Trace): boolean {
  const calls = isWatching() || !resolved.options ? callsBehind(trace) : [];
  return calls.some((call) => call.package === 'chokidar') && !hasProject(calls);
}

/** One run of Mocha's root suite: all files, or one file in parallel mode. */
export class MochaSession {
  readonly #config: LoadedConfig = loadConfig();
  readonly #guard: FileGuard = new FileGuard(undefined, this.#config, {
    runsOneFileAtATime: process.env.MOCHA_WORKER_ID === undefined,
    hasLaterFiles: true,
    get waitsForHandles() {
      return process.env.MOCHA_WORKER_ID === undefined && !exitsByForce();
    },
    outlivesFile: (trace) => isGlobalFixture(trace) || isMochasWatcher(trace),
  });
  readonly #settings = new SuiteSettings<Level>(this.#config, (level) => this.#parentOf(level));
  readonly #files = new Map<string | undefined, Level>();
  readonly #all: Runnable[] = [];
  readonly #suiteScopes = new WeakMap<Runnable, GuardedScope>();
  readonly #leaked = new Map<string, Error>();
  #current: { readonly test: Runnable; readonly guard: TestGuard } | undefined;
  #heldEvents: string[] = [];

  guardEverything(): void {
    this.#settings.guard(EVERY_FILE, {});
    void this.#guard.guardTopLevel(this.#settings.of(EVERY_FILE));
  }

  guard(suite: Suite, file: string | undefined, options: GuardOptions): void {
    this.#settings.guard(suite.root ? this.#levelOfFile(file) : suite, options);
    if (suite.root && file !== undefined) this.#guard.guardTopLevelOf(file, this.#settings.of(this.#levelOfFile(file)));
  }

  async start(root: Suite, ownHook: Runnable | undefined): Promise<void> {
    this.#guard.endLoading();
    const baselines = this.#instrument(root, ownHook);
    this.#guard.announce(this.#testFiles(), false);
    await Promise.all(baselines);
  }

  beforeTest(test: Runnable): Promise<void> | undefined {
    this.#current?.guard.abandon();
    this.#current = {
      test,
      guard: this.#guard.beginTest(nameOf(test), this.#settingsOf(test), {
        file: test.file,
        hasAfterAll: hasAfterAll(test.parent),
      }),
    };
    return this.#current.guard.ready;
  }

  /** Reporters print an error's stack below its message, which stays as it is. */
  noteFailure(runnable: Runnable, error: unknown): void {
    const scope =
      peek(error, 'code') === 'ERR_MOCHA_TIMEOUT' && (this.#suiteScopes.get(runnable) ?? this.#current?.guard.scope);
    const note = scope && this.#guard.file.calls.explain(scope);
    if (note) (error as Error).stack += `\n\n${note.stack}\n`;
  }

  /** Mocha announces a pass before the afterEach hooks run. It is held back until the verdict. */
  holds(event: string, test: unknown): boolean {
    const held =
      test === this.#current?.test &&
      (this.#current?.guard.scope.isJudged === true || this.#current?.guard.scope.life !== undefined) &&
      (event === 'pass' || (event === 'test end' && this.#heldEvents.length > 0));
    if (held) this.#heldEvents.push(event);
    return held;
  }

  afterTest(runner: Runner): void | Promise<void> {
    if (!this.#current) return;
    const { test, guard } = this.#current;
    const held = this.#heldEvents;
    this.#current = undefined;
    this.#heldEvents = [];
    return whenSettled(
      guard.finish(test.isPending() ? 'skipped' : test.state === 'passed' ? 'passed' : 'failed'),
      (verdict) => {
        if (guard.suspects && test.state === 'failed') warn(`${guard.suspects.message}\n`);
        const key = `${test.file}\0${nameOf(test)}`;
        const error = this.#leaked.get(key) ?? verdict;
        this.#leaked.delete(key);
        // An attempt that will be retried has no state yet. What it leaked is still there after the last one.
        if (error && test.state === undefined && !test.isPending()) this.#leaked.set(key, error);
        else if (error) this.#fail(runner, test, error);
        for (const event of held) if (!error || event !== 'pass') runner.emit(event, test);
      },
    );
  }

  /** `hasTeardown` says that `finishFixtures` will be called. */
  async finish(runner: Runner, root: Suite, hasTeardown: boolean): Promise<void> {
    await this.afterTest(runner);
    const everyTest = !root.hasOnly();
    const inventory = {
      files: this.#testFiles(),
      tests: everyTest ? new Set(this.#all.map(nameOf)) : undefined,
      complete: everyTest && this.#all.every(({ state }) => state === 'passed'),
    };
    const errors = await this.#guard.finish(inventory, hasTeardown ? isOfFixturesHandler : undefined);
    for (const error of [...this.#leaked.values(), ...errors])
      runner.fail(
        root._createHook('"after all" hook: leak check', () => {}),
        error,
      );
    this.#guard.release();
  }

  /** After the global teardown, when Mocha has printed its results. */
  async finishFixtures(): Promise<void> {
    for (const { message } of (await this.#guard.finishFixtures?.()) ?? []) {
      warn(message);
      failProcess();
    }
    this.#guard.release();
  }

  #testFiles(): string[] {
    return [...new Set(this.#all.flatMap(({ file }) => file ?? []))];
  }

  #fail(runner: Runner, test: Runnable, error: Error): void {
    // Reporters show a test's first error only, and would count a second as another failed test.
    if (test.state === 'failed') warn(`${error.message}\n`);
    else runner.fail(test, error, true);
  }

  #instrument(suite: Suite, ownHook: Runnable | undefined): Promise<void>[] {
    const scopes = new Map<string | undefined, SuiteHooks>();
    for (const hook of [...suite.getHooks('beforeAll'), ...suite.getHooks('afterAll')]) {
      const scope = scopes.get(hook.file) ?? this.#guard.beginSuite(this.#settingsOf(hook), hook.file);
      scopes.set(hook.file, scope);
      const stage = suite.getHooks('afterAll').includes(hook) ? 'afterAll' : 'beforeAll';
      this.#suiteScopes.set(hook, scope.scope);
      if (hook.fn && hook !== ownHook)
        hook.fn = wrapUserFunction(hook.fn, (call) => scope.run(stage, call, () => hook.timeout()));
    }
    for (const stage of ['beforeEach', 'afterEach'])
      for (const hook of suite.getHooks(stage)) {
        const details = { hook: stage, limit: () => hook.timeout() };
        if (typeof hook.fn === 'function')
          hook.fn = wrapUserFunction(hook.fn, (call) =>
            this.#current ? this.#current.guard.run(call, details) : call(),
          );
      }
    const runBody = (call: () => unknown): unknown => this.#runBody(call);
    for (const test of suite.tests) {
      if (typeof test.fn === 'function') test.fn = wrapUserFunction(test.fn, runBody);
      this.#all.push(test);
    }
    return [
      ...[...scopes.values()].map(({ ready }) => ready),
      ...suite.suites.flatMap((child) => this.#instrument(child, ownHook)),
    ];
  }

  #runBody(call: () => unknown): unknown {
    const current = this.#current;
    return current ? current.guard.runBody(call, () => current.test.timeout()) : call();
  }

  #settingsOf({ parent, file }: Runnable): Settings {
    return this.#settings.of(parent.root ? this.#levelOfFile(file) : parent);
  }

  #levelOfFile(file: string | undefined): Level {
    const level = this.#files.get(file) ?? { of: file ?? '' };
    this.#files.set(file, level);
    return level;
  }

  #parentOf(level: Level): Level | undefined {
    if ('of' in level) return level === EVERY_FILE ? undefined : EVERY_FILE;
    return level.parent?.root === false ? level.parent : this.#levelOfFile(level.file);
  }
}
