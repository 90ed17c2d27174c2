import type { Baselines } from '../snapshot/baselines';
import type { Suspects } from '../suspects/suspects';
import type { World } from '../tracking/kinds/world';
import type { Scope, Trace } from '../tracking/origin/trace';
import type { Undo } from '../tracking/undo';
import type { Aftermath } from '../verdict/aftermath';
import type { GuardedScope } from './guarded-scope';
import type { Outcomes } from './outcomes';

/** What the guard needs to know of a runner. */
export interface RunnerTraits {
  /** No other process or thread runs tests of this run at the same time. */
  readonly runsOneFileAtATime: boolean;
  /** It takes a file's environment away when the file is over, so that code which runs later fails, or never runs. */
  readonly tearsDown?: boolean;
  /** It ends the process or thread of the tests, whatever is open there. */
  readonly endsWorkers?: boolean;
  /** Whether a test made this on behalf of the whole file, as with a file-scoped fixture. */
  readonly isShared?: (trace: Trace) => boolean;
  /** Whether this is torn down only after the last check, as with a global fixture. */
  readonly outlivesFile?: (trace: Trace) => boolean;
  /** Starts following the runner's spies, and the effects that only it can tell of. */
  readonly watchMocks?: () => Undo | undefined;
}

/** What the checks of a file's tests, and of its end, share. */
export interface GuardedFile {
  readonly runner: RunnerTraits;
  readonly topLevel: GuardedScope;
  readonly baselines: Baselines;
  readonly outcomes: Outcomes;
  /** The tests that answer for resources which the tracker did not see being made. */
  readonly claims: Map<string, GuardedScope>;
  /** It is made on first use, when some check has something to look at. */
  readonly aftermath: Aftermath<GuardedScope>;
  readonly hasAftermath: boolean;
  /** Under some guard of the file, a promise is a leak merely by being pending. */
  readonly judgesIdlePromises: boolean;
  /** The variables and globals as they were when the file had loaded, if they are judged. */
  readonly world: World | undefined;
  readonly suspects: Suspects;
  /** The checks of warn mode that are still running beside the tests, and the means to end each that could take long. */
  readonly backgroundChecks: Map<Promise<unknown>, AbortController | undefined>;
  /** The tests whose verdict waits for a hook, and that left something. */
  readonly held: Set<GuardedScope>;
  /** Every guard of the file is in warn mode. */
  readonly onlyWarns: boolean;
  has(scope: Scope | undefined): scope is GuardedScope;
}
