import { dirname, liveProcess } from '../base/builtins';
import { saveCompiledCode } from '../base/chunks';
import type { Resource } from '../base/resource';
import type { LoadedConfig } from '../config/load';
import { failsHang, type Settings } from '../config/settings';
import { containerRequests } from '../external';
import type { ApiCall, Command } from '../external/evidence';
import { evidence } from '../external/lazy-evidence';
import { followLateWork, probesNeedingBaseline, shieldRunner } from '../judge';
import {
  disownRunnersPromises,
  findOlderPools,
  forgetPromises,
  isTracking,
  narrowTracking,
  readWorld,
  scanDescriptors,
  stackBudget,
  startTracking,
  trackPromises,
} from '../kinds';
import { keepReportsAtHand } from '../report/lazy';
import { warn } from '../report/warn';
import {
  attempt,
  carry,
  context,
  failForcedExit,
  forgetPositions,
  ledger,
  listOpen,
  madeBy,
  onExit,
  runAsDetector,
  safely,
  takeBlindSpots,
  Trace,
  type Undo,
} from '../track';
import { FileCheck } from './file-check';
import { GuardedFile, type RunnerTraits } from './guarded-file';
import { GuardedScope } from './guarded-scope';
import type { Inventory } from './known-leaks/known-leaks';
import type { Ending } from './outcomes';
import { tellRun } from './results';
import { TestGuard } from './test-guard';
import { type CallDetails } from './user-calls';

// Loading modules takes many promises, and so long that their stacks hardly count.
const STACKS_WHILE_LOADING = 200_000;
const STACKS_IN_HOOKS = 2000;

export interface SuiteHooks {
  /** Await it before the first hook. */
  readonly ready: Promise<void>;
  readonly scope: GuardedScope;
  readonly run: <T>(hook: 'beforeAll' | 'afterAll', fn: () => T, limit?: CallDetails['limit']) => T;
}

/** Where a test stands among the others. */
export interface TestPlace {
  readonly file?: string;
  readonly parent?: TestGuard;
  /** An `afterAll` hook of a block around it is still to run. */
  readonly hasAfterAll: boolean;
}

/** Takes one test file through its phases, in the same way under every runner. Tracking starts with the first guard that is not off. */
export class FileGuard {
  readonly file: GuardedFile;
  readonly #fileCheck: FileCheck;
  readonly #running = new Set<TestGuard>();
  readonly #containersBefore: number = containerRequests();
  /** What code outside every scope runs under while the file loads. */
  readonly #loading: Trace;
  #hasRunHooks: boolean = false;
  #isFirstTest: boolean = true;
  #stopWatchingExit: Undo | undefined;
  /** Is set if a fixture that outlives the file has something open. Call it after that fixture's teardown. */
  finishFixtures: (() => Promise<Error[]>) | undefined;

  constructor(path: string | undefined, config: LoadedConfig, runner: RunnerTraits) {
    if (isTracking()) scanDescriptors(undefined, 'quick');
    this.file = new GuardedFile(path, config, runner);
    this.#fileCheck = new FileCheck(this.file);
    const topLevel = Object.assign(this.file.topLevel, { isTopLevel: true, spareStacks: STACKS_WHILE_LOADING });
    this.#loading = new Trace(topLevel);
    context.runningScope = topLevel;
    stackBudget.beginFile(config.stackBudget);
  }

  get #isActive(): boolean {
    return this.file.guards.size > 0;
  }

  /** A guard's preset makes a process that cannot end a failure. */
  get failsHang(): boolean {
    return this.file.someGuard(failsHang);
  }

  /** Tells the run that these test files have begun. `guardsAll` says that an entry guards every file of their project. */
  announce(files: readonly string[], guardsAll: boolean): void {
    this.file.outcomes.noteStarted(files, guardsAll);
  }

  /** Sets how the top level is judged. Await the result where possible, before more of the file runs. */
  guardTopLevel(settings: Settings): Promise<void> {
    this.file.topLevel.settings = settings;
    return this.#prepare(settings);
  }

  /** For a runner that loads many files as one: what the top level of `file` makes is judged by its own settings. */
  guardTopLevelOf(file: string, settings: Settings): void {
    this.#fileCheck.topLevelsByFile.set(file, new GuardedScope('file', { file }, this.file.runner, settings));
    void this.#prepare(settings);
  }

  /** From `loading` to `testing`. Call it when the file's top level has run, before its first hook or test. */
  endLoading(): void {
    const { file } = this;
    const { topLevel } = file;
    if (file.phase !== 'loading') return;
    file.phase = 'testing';
    if (file.someGuard(({ policy }) => policy.tracks.widely))
      safely(() => file.suspects.begin((file.world = readWorld(topLevel.policy.tracks.stateOfEachTest))));
    if (this.#isActive) this.#stopWatchingExit = onExit((code) => this.#judgeAtExit(code));
    // The runner's own chain of awaits began while the top level ran, and must not carry that scope on.
    Object.assign(this.#loading, { scope: undefined, formerScope: topLevel });
    Object.assign(topLevel, { spareStacks: 0, waits: undefined });
    disownRunnersPromises(madeBy(topLevel, file.since));
    if (context.fallback !== this.#loading) return;
    context.fallback = undefined;
    carry(undefined);
  }

  /** Gives the means to run one suite's `beforeAll` and `afterAll` hooks. */
  beginSuite(settings: Settings, file: string | undefined = this.file.path): SuiteHooks {
    const scope = Object.assign(new GuardedScope('file', { file }, this.file.runner, settings), {
      spareStacks: STACKS_IN_HOOKS,
    });
    this.#fileCheck.unchecked.add(scope);
    const run: SuiteHooks['run'] = (hook, fn, limit) => {
      if (hook === 'afterAll') this.beginAfterAll();
      this.#hasRunHooks = true;
      return this.file.calls.run(scope, fn, { hook, limit });
    };
    return { run, scope, ready: this.#prepare(settings) };
  }

  /** To `testing`. */
  beginTest(name: string, settings: Settings, { file = this.file.path, parent, hasAfterAll }: TestPlace): TestGuard {
    if (this.file.phase === 'after-all') this.file.phase = 'testing';
    stackBudget.creditTest();
    this.#activate(settings);
    // The end of each test has a scan of its own.
    const followsOtherCode = this.#hasRunHooks || this.#isFirstTest || this.#running.size > 0;
    if (this.#isActive && followsOtherCode) scanDescriptors(this.#runningScope(), 'quick');
    this.#isFirstTest = false;
    if (this.#hasRunHooks) safely(() => this.file.suspects.noteHooksRan());
    this.#hasRunHooks = false;
    const scope = new GuardedScope('test', { file, test: name }, this.file.runner, settings);
    scope.isHeld = hasAfterAll || settings.scope === 'file';
    const test: TestGuard = new TestGuard(this.file, scope, (wasChecked) => this.#endTest(test, wasChecked), parent);
    // A test stands aside while its subtests run.
    if (parent) this.#running.delete(parent);
    this.#running.add(test);
    if (this.#running.size > 1) for (const other of this.#running) other.check.wasAlone = false;
    this.#noteRunningScope();
    return test;
  }

  #endTest(test: TestGuard, wasChecked: boolean): void {
    if (!wasChecked) this.#fileCheck.unchecked.add(test.scope);
    this.#running.delete(test);
    const { parent } = test;
    if (parent && parent.scope.phase !== 'ended' && ![...this.#running].some((other) => other.parent === parent))
      this.#running.add(parent);
    this.#noteRunningScope();
  }

  /** To `after-all`. Call it when a hook begins that may release what earlier tests left. */
  beginAfterAll(): void {
    const { file } = this;
    if (file.phase === 'testing') file.phase = 'after-all';
    file.lateCode.noteAfterAll(file.held);
  }

  /** For timers of the top level that went off while the runner was idle, before the file could be judged. */
  noteOutlived(timers: readonly Resource[]): void {
    this.#fileCheck.outlived.push(...timers);
  }

  /**
   * Through `judging` to `over`. Judges what is left after the last `afterAll`, and gives the errors that fail the file.
   * `isJudgedLater` picks what is left for `finishFixtures`.
   */
  finish(inventory: Inventory = {}, isJudgedLater?: (trace: Trace) => boolean): Promise<Error[]> {
    const { file } = this;
    this.endLoading();
    file.phase = 'judging';
    file.calls.interrupts.end();
    if (!this.#isActive) this.leave({ status: 'left-out' });
    return runAsDetector(async () => {
      const errors = this.#isActive ? await this.#judge(inventory, isJudgedLater) : [];
      file.phase = 'over';
      this.#stopWatchingExit?.();
      // A handle that outlives the file leads here, and the world would keep the file's sandbox alive.
      file.world = file.worldBeforeLoading = undefined;
      file.suspects.end();
      for (const scope of this.#fileCheck.unchecked) scope.waits = scope.call = undefined;
      forgetPromises(file.topLevel, { since: file.since, includes: (scope) => file.has(scope) });
      if (context.runningScope === file.topLevel) context.runningScope = undefined;
      if (this.#isActive) narrowTracking();
      if (this.#isActive) saveCompiledCode();
      return errors.filter((error) => error !== undefined);
    });
  }

  async #judge(inventory: Inventory, isJudgedLater?: (trace: Trace) => boolean): Promise<(Error | undefined)[]> {
    const { outcomes, topLevel, runner, onlyWarns } = this.file;
    this.#noteContainers();
    shieldRunner(runner.tearsDown === true);
    const error = await this.#fileCheck.run().catch((cause: unknown) => outcomes.couldNotCheck(cause, topLevel));
    shieldRunner(false);
    for (const why of takeBlindSpots()) outcomes.noteIncomplete(why);
    const settle = async (verdict: Error | undefined): Promise<Error[]> =>
      [verdict, outcomes.settleKnown(!onlyWarns), await outcomes.record(inventory, this.failsHang)].flatMap(
        (one) => one ?? [],
      );

    const ofFixtures = isJudgedLater && this.#fileCheck.ofFixtures(isJudgedLater);
    if (!ofFixtures) return settle(error);
    tellRun({ awaitsTeardown: true });
    outcomes.leave({ status: 'judged' });
    this.finishFixtures = () =>
      runAsDetector(() =>
        this.#fileCheck
          .runAfterTeardown(ofFixtures)
          .catch((cause: unknown) => outcomes.couldNotCheck(cause, topLevel))
          .then(settle),
      );
    return [error];
  }

  /** For a file whose last check will never come. */
  leave(ending: Ending): void {
    this.file.calls.interrupts.end();
    this.#stopWatchingExit?.();
    this.file.outcomes.leave(this.#isActive ? ending : { status: 'left-out' });
  }

  #judgeAtExit(code: number): void {
    const { outcomes, topLevel, phase } = this.file;
    if (phase === 'testing') {
      const test = [...this.#running].at(-1)?.scope.owner?.test;
      outcomes.noteIncomplete(
        `the process exited ${test === undefined ? 'before its last check' : `during "${test}"`}`,
      );
      // A test that was interrupted is not to blame, and the run has failed already.
      if (code !== 0) return this.leave({ status: 'judged' });
    }
    let error: Error | undefined;
    try {
      error = this.#fileCheck.runAtOnce();
    } catch (cause) {
      error = outcomes.couldNotCheck(cause, topLevel);
    }
    this.#noteContainers();
    this.leave({ status: 'judged' });
    if (!error) return;
    warn(`haveleaked: as the process exits, ${error.message}\n`);
    liveProcess.exitCode ||= 1;
    failForcedExit();
  }

  #noteContainers(): void {
    if (containerRequests() > this.#containersBefore && !this.file.someGuard(({ options }) => options.containers))
      this.file.outcomes.noteContainerMade();
  }

  /** For a file none of whose tests or hooks run: its `afterAll` cannot release what the top level holds, so that is no leak. */
  giveUp(): boolean {
    const { topLevel, since, outcomes } = this.file;
    this.leave({ status: 'left-out' });
    topLevel.recordsPromises = false;
    if (listOpen(undefined, madeBy(topLevel, since)).length > 0) outcomes.leakers.add(topLevel);
    return this.release();
  }

  /** Unrefs what was reported, so that it cannot keep the run from ending. Says whether there was any. */
  release(): boolean {
    const { topLevel } = this.file;
    const { leakers } = this.file.outcomes;
    const hasTopLevel = [...this.#fileCheck.topLevelsByFile.values()].some((scope) => leakers.has(scope));
    ledger.release(hasTopLevel ? [...leakers, topLevel] : leakers);
    return leakers.size > 0;
  }

  /** Starts the tracking that these settings need. */
  #activate(settings: Settings): void {
    const { file } = this;
    if (settings.mode === 'off' || file.guards.has(settings)) return;
    if (!this.#isActive) {
      keepReportsAtHand();
      file.outcomes.prepare(file.runner);
      const isFirst = !isTracking();
      startTracking();
      // A file's imports run before its call of guardLeaks().
      if (isFirst) safely(findOlderPools);
      // The file before this one may have failed to load, and so never have ended.
      narrowTracking();
      forgetPositions();
      if (file.phase === 'loading') context.fallback = this.#loading;
    }
    file.guards.add(settings);
    // The way from a test's line to an engine or a cluster leads through its client's promises.
    if (settings.policy.tracks.promises || looksOutside(settings)) trackPromises();
    if (settings.policy.tracks.widely) followLateWork(file.runner.watchers, file.path && dirname(file.path));
    if (settings.policy.tracks.stateOfEachTest && file.phase === 'loading')
      file.worldBeforeLoading ??= attempt(readWorld);
    if (looksOutside(settings)) evidence().whenAnswered(recordProof);
    this.#noteRunningScope();
  }

  #prepare(settings: Settings): Promise<void> {
    this.#activate(settings);
    return runAsDetector(async () => {
      const { baselines } = this.file;
      const probes = settings.mode === 'off' ? [] : probesNeedingBaseline(settings.options);
      const unasked = probes.filter(({ name }) => !baselines.first.has(name));
      if (unasked.length === 0) return;
      const baseline = baselines.take(unasked, settings.options);
      this.#fileCheck.pendingBaselines.push(baseline);
      // Its failure is the verdict at the end of the file.
      await baseline.catch(() => {});
    });
  }

  #runningScope(): GuardedScope {
    return (this.#running.size === 1 && this.#running.values().next().value?.scope) || this.file.topLevel;
  }

  #noteRunningScope(): void {
    context.runningScope = this.#runningScope();
    if (this.file.someGuard(looksOutside)) evidence().announceOwner(context.runningScope);
  }
}

const looksOutside = ({ options }: Settings): unknown => options.containers || options.namespaces || options.kubernetes;

/** Hands each id that a test is told to the run at once, since the test may be interrupted before it is judged. */
function recordProof(answered: ApiCall | Command): void {
  const { provenIds, tellJob } = evidence();
  const { scope } = answered;
  // Only the test's own check can say whether filters that the run does not know ignore it.
  const proven = scope instanceof GuardedScope && scope.isJudged && !scope.hasLocalFilters ? provenIds(answered) : [];
  if (proven.length === 0) return;
  tellRun({ proven });
  tellJob({ proven });
}
