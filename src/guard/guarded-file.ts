import type { LoadedConfig } from '../config/load';
import { isUpdating, UNGUARDED, type Settings } from '../config/settings';
import { Baselines, LateCode, Suspects, type RunnerWatchers } from '../judge';
import type { RunnerBehavior, World } from '../kinds';
import { ledger, type Scope, type Trace } from '../track';
import { GuardedScope } from './guarded-scope';
import { Outcomes } from './outcomes';
import { UserCalls } from './user-calls';

/** What the guard needs to know of a runner. */
export interface RunnerTraits extends RunnerBehavior {
  /** No other process or thread runs tests of this run at the same time. */
  readonly runsOneFileAtATime: boolean;
  /** The name of the project that runs this file. It is asked for once the file has loaded. */
  readonly project?: () => string | undefined;
  /** Whether a test made this on behalf of the whole file, as with a file-scoped fixture. */
  readonly isShared?: (trace: Trace) => boolean;
  /** Whether this is torn down only after the last check, as with a global fixture. */
  readonly outlivesFile?: (trace: Trace) => boolean;
  readonly watchers?: RunnerWatchers;
  /** The functions that it has us call set the timer for their limit themselves. */
  readonly timesCallsFromInside?: boolean;
}

/** A file goes from each to the next, and from `after-all` back to `testing` when a test comes after an inner block. */
export type FilePhase = 'loading' | 'testing' | 'after-all' | 'judging' | 'over';

/** What the checks of a file's tests, and of its end, share. */
export class GuardedFile {
  phase: FilePhase = 'loading';
  readonly topLevel: GuardedScope;
  /** All that is made from this serial number on is this file's. */
  readonly since: number = ledger.latestSerial();
  readonly baselines: Baselines = new Baselines();
  readonly outcomes: Outcomes;
  readonly calls: UserCalls = new UserCalls(this);
  readonly suspects: Suspects = new Suspects();
  readonly lateCode: LateCode<GuardedScope> = new LateCode({
    isInLastHooks: () => this.phase === 'after-all' || this.phase === 'judging',
    onRun: (finding, run) => this.suspects.noteRun(finding, run),
  });
  /** The settings of each of its guards that is not off. */
  readonly guards: Set<Settings> = new Set();
  /** By id, the tests that answer for resources which were not seen being made. */
  readonly owners: Map<string, GuardedScope> = new Map();
  /** The checks of warn mode that are still running beside the tests. */
  readonly backgroundChecks: Set<Promise<unknown>> = new Set();
  /** The tests whose verdict waits for a hook, and that left something. */
  readonly held: Set<GuardedScope> = new Set();
  /** The variables and globals as they were when the file had loaded, if they are followed. */
  world: World | undefined;
  /** The same from before its top level ran, where changes of state are reported. */
  worldBeforeLoading: World | undefined;

  /** `path` is missing for a runner that loads all its files into one run. */
  constructor(
    readonly path: string | undefined,
    config: LoadedConfig,
    readonly runner: RunnerTraits,
  ) {
    this.outcomes = new Outcomes(config, path);
    this.topLevel = new GuardedScope('file', { file: path }, runner, UNGUARDED);
  }

  someGuard(test: (settings: Settings) => unknown): boolean {
    for (const settings of this.guards) if (test(settings)) return true;
    return false;
  }

  get onlyWarns(): boolean {
    return !this.someGuard(({ mode }) => mode !== 'warn' || isUpdating());
  }

  has(scope: Scope | undefined): scope is GuardedScope {
    return scope instanceof GuardedScope && scope.runner === this.runner;
  }
}
