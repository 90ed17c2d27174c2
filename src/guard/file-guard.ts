import type { LoadedConfig } from '../config/load';
import { failsHang, isUpdating, UNGUARDED, type Settings } from '../config/settings';
import { judging, prepareJudging } from '../judging/load';
import type { Inventory } from '../known-leaks/known-leaks';
import { saveCompiledCode } from '../model/chunks';
import type { Resource } from '../model/resource';
import { displayPath, printable } from '../model/text';
import { warn } from '../report/warn';
import { Baselines } from '../snapshot/baselines';
import { Suspects } from '../suspects/suspects';
import { listOpen } from '../tracking/door';
import { shieldRunner } from '../tracking/effects/late-turn';
import { widenTracking } from '../tracking/hooks/widening';
import { containerRequests } from '../tracking/kinds/container-requests';
import { scanDescriptors } from '../tracking/kinds/foreign-descriptors';
import { readWorld, type World } from '../tracking/kinds/world';
import {
  beginFile,
  creditTest,
  endFile,
  followAllPromises,
  forgetPromises,
  releaseScopes,
  setRunningScope,
  stopLoading,
  trackFile,
} from '../tracking/life-cycle';
import type { Scope } from '../tracking/origin/trace';
import { announce } from '../tracking/ownership/claims';
import { runAsDetector, runWith } from '../tracking/running';
import type { Aftermath } from '../verdict/aftermath';
import type { Ending } from './attendance';
import { FileCheck } from './file-check';
import type { GuardedFile, RunnerTraits } from './guarded-file';
import { GuardedScope } from './guarded-scope';
import { onExit } from '../tracking/on-exit';
import { Outcomes } from './outcomes';
import { runFolder } from './results';
import { TestGuard } from './test-guard';

// Loading modules takes many promises, and so long that their stacks hardly count.
const STACKS_WHILE_LOADING = 200_000;
const STACKS_IN_HOOKS = 2000;

export interface SuiteHooks {
  /** Await it before the first hook. */
  readonly ready: Promise<void>;
  readonly run: <T>(stage: 'before' | 'after', fn: () => T) => T;
}

/** Where a test stands among the others. */
export interface TestPlace {
  readonly file?: string;
  readonly parent?: TestGuard;
  /** An `afterAll` hook of a block around it is still to run. */
  readonly hasAfterAll: boolean;
}

/** The life cycle of one test file, the same under every runner. Tracking starts with the first guard that is not off. */
export class FileGuard implements GuardedFile {
  readonly topLevel: GuardedScope;
  readonly baselines: Baselines = new Baselines();
  readonly outcomes: Outcomes;
  readonly claims: Map<string, GuardedScope> = new Map();
  readonly suspects: Suspects = new Suspects();
  readonly backgroundChecks: Map<Promise<unknown>, AbortController | undefined> = new Map();
  readonly held: Set<GuardedScope> = new Set();
  world: World | undefined;
  /** A guard's preset makes a process that cannot end a failure. */
  failsHang: boolean = false;
  onlyWarns: boolean = true;
  judgesIdlePromises: boolean = false;
  #aftermath: Aftermath<GuardedScope> | undefined;
  readonly #running = new Set<TestGuard>();
  readonly #since: number;
  readonly #fileCheck: FileCheck;
  #countsUnrefed: boolean = false;
  #isWide: boolean = false;
  #announcesOwner: boolean = false;
  #isLoading: boolean = true;
  #isActive: boolean = false;
  #hasRunHooks: boolean = true;
  #isInAfterAll: boolean = false;
  #isFinishing: boolean = false;
  #checksContainers: boolean = false;
  #stopWatchingExit: (() => void) | undefined;
  readonly #containersBefore: number = containerRequests();

  /** `file` is missing for a runner that loads all its files into one run. */
  constructor(
    readonly file: string | undefined,
    config: LoadedConfig,
    readonly runner: RunnerTraits,
  ) {
    this.outcomes = new Outcomes(config, file);
    this.topLevel = new GuardedScope('file', { file }, this, UNGUARDED);
    this.topLevel.isTopLevel = true;
    this.topLevel.spareStacks = STACKS_WHILE_LOADING;
    this.#since = beginFile(this.topLevel, config.stackBudget);
    this.#fileCheck = new FileCheck(this, this.#since);
  }

  get aftermath(): Aftermath<GuardedScope> {
    return (this.#aftermath ??= new (judging().Aftermath)({
      tearsDown: this.runner.tearsDown,
      isInAfterAll: () => this.#isInAfterAll,
      onRun: (finding, run) => this.suspects.noteRun(finding, run),
    }));
  }

  get hasAftermath(): boolean {
    return this.#aftermath !== undefined;
  }

  has(scope: Scope | undefined): scope is GuardedScope {
    return scope instanceof GuardedScope && scope.guard === this;
  }

  /** Sets how the top level is judged. Await the result where possible, before more of the file runs. */
  guardTopLevel(settings: Settings): Promise<void> {
    this.topLevel.settings = settings;
    return this.#prepare(settings);
  }

  /** For a runner that loads many files as one: what the top level of `file` makes is judged by its own settings. */
  guardTopLevelOf(file: string, settings: Settings): void {
    this.#fileCheck.topLevelsByFile.set(file, new GuardedScope('file', { file }, this, settings));
    void this.#prepare(settings);
  }

  /** Call it when the file's top level has run, before its first hook or test. */
  endLoading(): void {
    if (this.#isLoading && this.#isWide)
      this.suspects.begin((this.world = readWorld(this.topLevel.policy.tracks.stateOfEachTest)));
    if (this.#isLoading && this.#isActive) this.#stopWatchingExit = onExit(() => this.#judgeAtExit());
    this.#isLoading = false;
    stopLoading(this.topLevel, this.#since);
  }

  /** Gives the means to run one suite's `beforeAll` and `afterAll` hooks. */
  beginSuite(settings: Settings, file: string | undefined = this.file): SuiteHooks {
    const scope = new GuardedScope('file', { file }, this, settings);
    scope.spareStacks = STACKS_IN_HOOKS;
    this.#fileCheck.unchecked.add(scope);
    const run = <T>(stage: 'before' | 'after', fn: () => T): T => {
      if (stage === 'after') this.noteAfterAll();
      this.#hasRunHooks = true;
      return runWith(scope.root, fn);
    };
    return { run, ready: this.#prepare(settings) };
  }

  beginTest(name: string, settings: Settings, { file = this.file, parent, hasAfterAll }: TestPlace): TestGuard {
    this.#isInAfterAll = false;
    creditTest();
    this.#activate(settings);
    // The end of each test has a scan of its own.
    if (this.#isActive && (this.#hasRunHooks || this.#running.size > 0))
      scanDescriptors(this.#soleTest() ?? this.topLevel, 'quick');
    if (this.#hasRunHooks) this.suspects.noteHooksRan();
    this.#hasRunHooks = false;
    const scope = new GuardedScope('test', { file, test: name }, this, settings);
    scope.isHeld = hasAfterAll || settings.scope === 'file';
    const test: TestGuard = new TestGuard(this, scope, (wasChecked) => this.#testEnded(test, wasChecked), parent);
    // A test stands aside while its subtests run.
    if (parent) this.#running.delete(parent);
    this.#running.add(test);
    if (this.#running.size > 1) for (const other of this.#running) other.check.wasAlone = false;
    this.#updateSuspect();
    return test;
  }

  /** For timers of the top level that went off while the runner was idle, before the file could be judged. */
  noteOutlived(timers: readonly Resource[]): void {
    this.#fileCheck.outlived.push(...timers);
  }

  /** Call it when a hook begins that may release what earlier tests left. */
  noteAfterAll(): void {
    this.#isInAfterAll = true;
    if (this.held.size > 0) this.aftermath.noteAfterAll(this.held);
  }

  #testEnded(test: TestGuard, wasChecked: boolean): void {
    if (!wasChecked) this.#fileCheck.unchecked.add(test.scope);
    this.#running.delete(test);
    const { parent } = test;
    if (parent && !parent.scope.hasEnded && ![...this.#running].some((other) => other.parent === parent))
      this.#running.add(parent);
    this.#updateSuspect();
  }

  /** Judges what is left after the last `afterAll`, and records the file's results. Gives the errors that fail it. */
  finish(inventory: Inventory = {}): Promise<Error[]> {
    this.endLoading();
    this.#isFinishing = true;
    if (this.#isActive) this.#noteContainers();
    else this.leave({ status: 'left-out' });
    return runAsDetector(async () => {
      const judge = (): Promise<Error | undefined> =>
        this.#fileCheck
          .run(this.#countsUnrefed, this.#isWide)
          .catch((error: unknown) => this.outcomes.couldNotCheck(error, this.topLevel))
          .finally(() => shieldRunner(false));
      shieldRunner(this.#isActive && this.runner.tearsDown === true);
      const errors = this.#isActive
        ? [
            await judge(),
            this.outcomes.settleKnown(!this.onlyWarns),
            await this.outcomes.record(inventory, this.failsHang),
          ]
        : [];
      this.#stopWatchingExit?.();
      // A handle that outlives the file leads here, and the world would keep the file's sandbox alive.
      this.world = undefined;
      this.suspects.end();
      forgetPromises(this.topLevel, { since: this.#since, includes: (scope) => this.has(scope) });
      endFile(this.topLevel, this.#isActive);
      if (this.#isActive) saveCompiledCode();
      return errors.filter((error) => error !== undefined);
    });
  }

  /** Puts these test files on the run's roll. `guardsAll` says that an entry guards every file of their project. */
  announce(files: readonly string[], guardsAll: boolean): void {
    this.outcomes.attendance.start(files, guardsAll);
  }

  /** For a file whose last check will never come. */
  leave(ending: Ending): void {
    this.#stopWatchingExit?.();
    this.outcomes.leave(this.#isActive ? ending : { status: 'left-out' });
  }

  // Before the last hooks, what is open may have been about to be released, so only those let it be judged.
  #judgeAtExit(): void {
    const test = [...this.#running].at(-1)?.scope.owner?.test;
    if (!this.#isInAfterAll && !this.#isFinishing) {
      const why = `the process exited ${test === undefined ? 'before its last check' : `during "${test}"`}`;
      if (!runFolder())
        warn(`haveleaked: ${printable(`${displayPath(this.file ?? 'the run')} was not judged: ${why}`)}`);
      return this.leave({ status: 'not-judged', why });
    }
    let error: Error | undefined;
    try {
      error = this.#fileCheck.runAtOnce(this.#countsUnrefed, this.#isWide);
    } catch (cause) {
      error = this.outcomes.couldNotCheck(cause, this.topLevel);
    }
    this.#noteContainers();
    this.leave({ status: 'judged' });
    if (!error) return;
    warn(`haveleaked: as the process exits, ${error.message}\n`);
    process.exitCode ||= 1;
  }

  #noteContainers(): void {
    if (!this.#checksContainers && containerRequests() > this.#containersBefore) this.outcomes.noteContainerMade();
  }

  /** For a file none of whose tests or hooks run: its `afterAll` cannot release what the top level holds, so that is no leak. */
  giveUp(): boolean {
    this.leave({ status: 'left-out' });
    this.topLevel.tracksPromises = false;
    if (listOpen(undefined, { since: this.#since, includes: (scope) => scope === this.topLevel }).length > 0)
      this.outcomes.leakers.add(this.topLevel);
    return this.release();
  }

  /** Unrefs what was reported, so that it cannot keep the run from ending. Says whether there was any. */
  release(): boolean {
    const { leakers } = this.outcomes;
    const hasTopLevel = [...this.#fileCheck.topLevelsByFile.values()].some((scope) => leakers.has(scope));
    releaseScopes(hasTopLevel ? [...leakers, this.topLevel] : leakers);
    // What these have pending may end by itself. If it is a loop, its next round no longer holds the process.
    for (const scope of this.outcomes.unjudged) scope.released = true;
    return this.outcomes.leakers.size + this.outcomes.unjudged.size > 0;
  }

  #activate(settings: Settings): void {
    const { mode, options, policy } = settings;
    if (mode === 'off') return;
    this.failsHang ||= failsHang(settings);
    this.onlyWarns &&= mode === 'warn' && !isUpdating();
    this.#checksContainers ||= Boolean(options.containers);
    this.#countsUnrefed ||= options.unrefed === true;
    this.judgesIdlePromises ||= policy.tracks.idlePromises;
    if (policy.tracks.idlePromises) followAllPromises();
    if (!this.#announcesOwner && (options.containers || options.namespaces || options.kubernetes)) {
      this.#announcesOwner = true;
      // Their probes take a baseline before anything is found.
      judging();
      void runAsDetector(() => import('./proof.js').then(({ recordProofAsItComes }) => recordProofAsItComes()));
      this.#updateSuspect();
    }
    if (!this.#isActive) {
      prepareJudging();
      this.outcomes.prepare();
      this.#isActive = true;
      trackFile(this.#isLoading ? this.topLevel : undefined);
    }
    if (policy.tracks.widely) widenTracking(this.runner.watchMocks);
    this.#isWide ||= policy.tracks.widely;
  }

  #prepare(settings: Settings): Promise<void> {
    const { mode, options } = settings;
    this.#activate(settings);
    return runAsDetector(async () => {
      const baseline = mode === 'off' ? undefined : this.baselines.takeFirst(options);
      if (!baseline) return;
      this.#fileCheck.pendingBaselines.push(baseline);
      // Its failure is the verdict at the end of the file.
      await baseline.catch(() => {});
    });
  }

  #soleTest(): GuardedScope | undefined {
    return this.#running.size === 1 ? this.#running.values().next().value?.scope : undefined;
  }

  #updateSuspect(): void {
    const scope = this.#soleTest() ?? this.topLevel;
    setRunningScope(scope);
    if (this.#announcesOwner) announce(scope);
  }
}
