import type { Baselines } from '../snapshot/baselines';
import type { Scope, Trace } from '../tracking/origin/trace';
import type { GuardedScope } from './guarded-scope';
import type { Outcomes } from './outcomes';

/** What the guard needs to know of a runner. */
export interface RunnerTraits {
  /** No other process or thread runs tests of this run at the same time. */
  readonly runsOneFileAtATime: boolean;
  /** Whether a test made this on behalf of the whole file, as with a file-scoped fixture. */
  readonly isShared?: (trace: Trace) => boolean;
  /** Whether this is torn down only after the last check, as with a global fixture. */
  readonly outlivesFile?: (trace: Trace) => boolean;
}

/** What the checks of a file's tests, and of its end, share. */
export interface GuardedFile {
  readonly runner: RunnerTraits;
  readonly topLevel: GuardedScope;
  readonly baselines: Baselines;
  readonly outcomes: Outcomes;
  /** The tests that answer for resources which the tracker did not see being made. */
  readonly claims: Map<string, GuardedScope>;
  has(scope: Scope | undefined): scope is GuardedScope;
}
