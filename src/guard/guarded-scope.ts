import { UsageError } from '../base/errors';
import type { Policy } from '../base/policy';
import type { Filter, Owner } from '../base/resource';
import { toFilters, type FilterLike } from '../config/filters/filter';
import { isUpdating, type Settings } from '../config/settings';
import type { LeakOwner } from '../judge';
import { isTracking, type RunnerBehavior } from '../kinds';
import { context, currentTrace, Scope } from '../track';
import type { Deadline, TestLife } from './test-life';

/** A test, a suite's hooks or a file's top level, with the rules by which its resources are judged. */
export class GuardedScope extends Scope implements LeakOwner {
  readonly ownFilters: Filter[] = [];
  optedOut: boolean = false;
  /** Whatever it goes on to make is an effect of those leaks, and no news. */
  hasLeaked: boolean = false;
  isInterrupted: boolean = false;
  /** A hook that runs after it may release what it leaves, so its verdict waits for that. */
  isHeld: boolean = false;
  /** Only a test that uses the harness has one. */
  life: TestLife | undefined;
  deadline: Deadline | undefined;
  /** The runner aborts it when the user cancels the run. */
  signal: AbortSignal | undefined;

  constructor(
    type: 'test' | 'file',
    owner: Owner,
    readonly runner: RunnerBehavior,
    public settings: Settings,
  ) {
    super(type, owner);
  }

  get isJudged(): boolean {
    return this.settings.mode !== 'off' && !this.optedOut && !this.hasLeaked;
  }

  get policy(): Policy {
    return this.settings.policy;
  }

  /** In warn mode no test waits for a check. */
  get neverWaits(): boolean {
    return this.settings.mode === 'warn' && !isUpdating();
  }

  /** Whether it has filters beyond those of the config file. */
  get hasLocalFilters(): boolean {
    return this.ownFilters.length > 0 || this.settings.hasLocalFilters;
  }

  get filters(): readonly Filter[] {
    return this.ownFilters.length > 0 ? [...this.settings.filters, ...this.ownFilters] : this.settings.filters;
  }
}

/** The test whose code is calling. */
export function runningTest(caller: string): GuardedScope {
  const own = currentTrace()?.scope;
  const scope = own instanceof GuardedScope ? own : context.runningScope;
  if (!(scope instanceof GuardedScope))
    throw new UsageError(
      `${caller}() needs the guard: add your runner's haveleaked/…/recommended, or call guardLeaks()`,
    );
  if (scope.type !== 'test')
    throw new UsageError(`${caller}() works only inside a test or its beforeEach and afterEach`);
  if (scope.phase === 'ended') throw new UsageError(`${caller}() was called after its test had ended`);
  return scope;
}

// With no guard, or one that is off, there is nothing to opt out of.
const judgedTest = (caller: string): GuardedScope | undefined =>
  context.runningScope && isTracking() ? runningTest(caller) : undefined;

/**
 * Adds filters for the running test alone.
 *
 *     test('starts the poller', () => { ignoreLeaks(ignoringKind('timer')); … });
 */
export function ignoreLeaks(...filters: FilterLike[]): void {
  if (filters.length === 0)
    throw new UsageError('ignoreLeaks() needs a filter; to ignore everything, call skipLeakCheck()');
  const checked = toFilters(filters, 'ignoreLeaks');
  judgedTest('ignoreLeaks')?.ownFilters.push(...checked);
}

/**
 * Turns the check off for the running test.
 *
 *     test('leaks on purpose', () => { skipLeakCheck(); … });
 */
export function skipLeakCheck(): void {
  const scope = judgedTest('skipLeakCheck');
  if (scope) scope.optedOut = true;
}
