import { isMainThread } from 'node:worker_threads';
import { dirname, process } from '../../base/builtins';
import { holderOf } from '../../base/peek';
import { loadConfig } from '../../config/load';
import type { GuardOptions } from '../../config/options';
import { SuiteSettings } from '../../config/settings';
import { FileGuard, finishedFiles, type TestGuard } from '../../guard';
import { followCompiling, jestTraits, jestWatchers, LeakError, runningProject, type JestGlobals } from '../../judge';
import { patchMethod, patchProperty, runAsDetector, testsRealm } from '../../track';
import { removeOwnFrames } from '../own-frames';
import { whenSettled, wrapUserFunction } from '../wrap';
import { checkAfterEachFile } from './after-file';
import { makeHook, type Block, type EventHandler, type Hook, type State, type Test } from './circus';
import { Timeouts } from './timeouts';

function nameOf({ name, parent }: Block | Test): string {
  return parent?.parent ? `${nameOf(parent)} > ${name}` : name;
}

function hasAfterAll({ hooks, parent }: Block): boolean {
  const count = hooks.filter(({ type }) => type === 'afterAll').length;
  // The file has one of ours.
  return parent ? count > 0 || hasAfterAll(parent) : count > 1;
}

const firstTestIn = ({ children }: Block): Test | undefined =>
  children.map((child) => (child.type === 'test' ? child : firstTestIn(child))).find(Boolean);

/** Jest keeps a failure beside a second error that gets its message later. Reading that one's stack now would lose it. */
const tidyFailure = (failure: unknown): void => removeOwnFrames([failure].flat()[0]);

/** One test file under Jest. */
export class JestFile {
  readonly #guard: FileGuard;
  readonly #settings: SuiteSettings<Block>;
  readonly #timeouts: Timeouts;
  readonly #all: Test[] = [];
  readonly #running = new Map<Test, TestGuard>();
  readonly #leaked = new Map<Test, Error>();
  readonly #concurrentChecks: Promise<void>[] = [];
  readonly #ownHandlers: readonly EventHandler[];
  #hasStarted: boolean = false;

  constructor(
    private readonly state: State,
    private readonly handlers: EventHandler[] | undefined,
    private readonly path: string,
    globals: JestGlobals,
    private readonly onEnd: (released: boolean) => void,
  ) {
    const config = loadConfig(dirname(path));
    this.#settings = new SuiteSettings(config, ({ parent }) => parent);
    const isWorker = process.isForked || !isMainThread;
    this.#guard = new FileGuard(path, config, {
      project: runningProject,
      runsOneFileAtATime: !isWorker,
      ...jestTraits(),
      watchers: jestWatchers(globals),
    });
    this.#timeouts = new Timeouts(state, (scope) => this.#guard.file.calls.explain(scope));
    followCompiling();
    const root = state.rootDescribeBlock;
    root.hooks.unshift(makeHook('beforeAll', root, () => this.#start()));
    this.#endIfNothingRuns();
    // Each declaration of a test calls these, and their promises would each get a stack.
    this.#ownHandlers = [...(handlers ?? [])];
    handlers?.splice(0, Infinity, ...handlers.map((handler) => wrapUserFunction(handler, (call) => call())));
    // Jest lists a block's afterAll hooks before it runs any hook, so this one cannot be added, or moved, later.
    root.hooks.push(makeHook('afterAll', root, () => this.#finish()));
    patchMethod(
      'life cycle of a runner',
      root.hooks,
      'push',
      (_, _list, hooks) => (root.hooks.splice(-1, 0, ...(hooks as Hook[])), root.hooks.length),
    );
  }

  // When every test is skipped Jest runs no hook. All that it still does is to read the state's errors.
  #endIfNothingRuns(): void {
    const { state } = this;
    const errors = state.unhandledErrors;
    const get = (): unknown[] => {
      if (state.hasStarted && !this.#hasStarted) this.onEnd(this.#guard.giveUp());
      this.#hasStarted ||= state.hasStarted;
      return errors;
    };
    patchProperty('life cycle of a runner', state, 'unhandledErrors', {
      get,
      set: (next) => errors.splice(0, errors.length, ...(next as unknown[])),
    });
  }

  guard(options: GuardOptions, isEntry: boolean): void {
    this.#settings.guard(this.state.currentDescribeBlock, options);
    this.#guard.announce([this.path], isEntry);
    void this.#guard.guardTopLevel(this.#settings.of(this.state.rootDescribeBlock));
  }

  async #start(): Promise<void> {
    const root = this.state.rootDescribeBlock;
    this.#hasStarted = true;
    this.handlers?.splice(0, this.#ownHandlers.length, ...this.#ownHandlers);
    this.#guard.endLoading();
    finishedFiles.begin(this.path, testsRealm(), this.#settings.of(root));
    checkAfterEachFile();
    const retained = await finishedFiles.check('between-files');
    if (retained) this.state.unhandledErrors.push(retained);
    const baselines = this.#instrument(root);
    await Promise.all(baselines);
    // Each hook costs time, so without baselines to wait for, a test's first function begins it.
    if (this.#guard.file.baselines.first.size > 0)
      root.hooks.unshift(makeHook('beforeEach', root, () => this.#current()?.ready));
    // A handler costs less still. It comes before Jest's own, which report the result.
    const [first] = this.handlers ?? [];
    if (this.handlers && first)
      this.handlers[0] = (event, state) =>
        event.name === 'test_done' && !event.test?.concurrent
          ? whenSettled(this.#end(event.test), () => first(event, state))
          : first(event, state);
    else root.hooks.push(makeHook('afterEach', root, () => this.#end(this.state.currentlyRunningTest)));
  }

  #instrument(block: Block): Promise<void>[] {
    const suite = this.#guard.beginSuite(this.#settings.of(block));
    const runHook = (hook: Hook['type'], call: () => unknown, limit: () => number): unknown => {
      if (hook === 'beforeAll' || hook === 'afterAll') {
        this.#timeouts.noteNext(suite.scope, hook === 'beforeAll' ? firstTestIn(block) : undefined);
        return suite.run(hook, call, limit);
      }
      const test = this.#current();
      this.#timeouts.noteNext(test?.scope, this.state.currentlyRunningTest);
      return test ? test.run(call, { hook, limit }) : call();
    };
    const isOurs = (index: number): boolean => !block.parent && (index === 0 || index === block.hooks.length - 1);
    for (const [index, hook] of block.hooks.entries()) {
      if (!isOurs(index))
        hook.fn = wrapUserFunction(hook.fn, (call) =>
          runHook(hook.type, call, () => hook.timeout || this.state.testTimeout),
        );
    }
    return [
      suite.ready,
      ...block.children.flatMap((child) => {
        if (child.type === 'describeBlock') return this.#instrument(child);
        this.#all.push(child);
        if (child.fn)
          child.fn = wrapUserFunction(child.fn, (call) =>
            child.concurrent ? this.#runConcurrent(child, call) : this.#runBody(child, call),
          );
        return [];
      }),
    ];
  }

  #current(): TestGuard | undefined {
    const test = this.state.currentlyRunningTest;
    return test ? this.#begin(test) : undefined;
  }

  #begin(test: Test): TestGuard {
    const guard =
      this.#running.get(test) ??
      this.#guard.beginTest(nameOf(test), this.#settings.of(test.parent), { hasAfterAll: hasAfterAll(test.parent) });
    this.#running.set(test, guard);
    return guard;
  }

  #runBody(test: Test, call: () => unknown): unknown {
    const guard = this.#begin(test);
    if (!test.concurrent) this.#timeouts.noteNext(guard.scope, test);
    return guard.runBody(call, () => test.timeout || this.state.testTimeout);
  }

  // Jest runs no afterEach for a concurrent test, and a check inside the test would use up its time.
  #runConcurrent(test: Test, call: () => unknown): unknown {
    const guard = this.#begin(test);
    const end = (failed: boolean): void => void this.#concurrentChecks.push(Promise.resolve(this.#end(test, failed)));
    try {
      const returned = whenSettled(guard.ready, () => this.#runBody(test, call));
      // A thenable, such as a query, starts its work each time that it is asked.
      const result = holderOf(returned, 'then') ? Promise.resolve(returned) : returned;
      void runAsDetector(() =>
        Promise.resolve(result).then(
          () => end(false),
          () => end(true),
        ),
      );
      return result;
    } catch (error) {
      end(true);
      throw error;
    }
  }

  #end(test: Test | null | undefined, failed: boolean = Boolean(test?.errors.length)): void | Promise<void> {
    if (!test) return;
    test.errors.forEach(tidyFailure);
    const guard = this.#running.get(test);
    if (test.concurrent) this.#timeouts.explain(guard?.scope, test);
    else this.#timeouts.noteNext(undefined, test);
    const verdict = guard?.finish(failed ? 'failed' : 'passed');
    if (guard?.suspects && test.errors.length > 0) test.errors.push(guard.suspects);
    this.#running.delete(test);
    return whenSettled(verdict, (error) => {
      // Jest forgets a test's errors when it retries, but what the first attempt leaked is still there.
      const leak = this.#leaked.get(test) ?? error;
      if (!leak) return;
      if (test.concurrent || leak instanceof LeakError) this.#leaked.set(test, leak);
      if (!test.concurrent) test.errors.push(leak);
    });
  }

  async #finish(): Promise<void> {
    this.#timeouts.noteNext(undefined, undefined);
    await Promise.all([
      ...this.#concurrentChecks,
      ...[...this.#running.keys()].map((test) => Promise.resolve(this.#end(test))),
    ]);
    for (const [test, leak] of this.#leaked) if (test.concurrent) test.errors.push(leak);
    const inventory = {
      tests: new Set(this.#all.map(nameOf)),
      complete: this.#all.every(({ status, errors }) => status === 'done' && errors.length === 0),
    };
    // Jest prints an error's message and its stack, and the stack of a report is the same text.
    const errors = await this.#guard.finish(inventory);
    [this.state.unhandledErrors, ...this.#all.map((test) => test.errors)].flat().forEach(tidyFailure);
    this.state.unhandledErrors.push(
      ...errors.map((error) =>
        error instanceof LeakError ? Object.assign(error, { stack: error.message, message: '' }) : error,
      ),
    );
    this.onEnd(this.#guard.release());
  }
}
