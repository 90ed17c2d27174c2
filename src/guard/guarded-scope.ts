import { toFilters, type Filter, type FilterLike } from '../filters/filter';
import { UsageError } from '../model/errors';
import type { Owner, Resource } from '../model/resource';
import { ambient, currentTrace } from '../tracking/context';
import { Scope } from '../tracking/scope';
import type { Settings } from './settings';

/** A test, a suite's hooks or a file's top level, with the rules by which its resources are judged. */
export class GuardedScope extends Scope {
  readonly ownFilters: Filter[] = [];
  optedOut: boolean = false;
  /** Whatever it goes on to make is an effect of those leaks, and no news. */
  hasLeaked: boolean = false;

  constructor(
    type: 'test' | 'file',
    owner: Owner,
    readonly guard: object,
    public settings: Settings,
  ) {
    super(type, owner);
  }

  get isJudged(): boolean {
    return this.settings.mode !== 'off' && !this.optedOut && !this.hasLeaked;
  }

  ignores(resource: Resource): boolean {
    if (resource.state === 'unrefed' && !this.settings.options.unrefed) return true;
    return (
      this.settings.filters.some((filter) => filter(resource)) || this.ownFilters.some((filter) => filter(resource))
    );
  }
}

function currentTest(caller: string): GuardedScope | undefined {
  const scope = currentTrace()?.scope ?? ambient.suspect;
  // With no guard, or with HAVELEAKED_MODE=off, there is nothing to opt out of.
  if (!(scope instanceof GuardedScope)) return undefined;
  if (scope.type !== 'test')
    throw new UsageError(
      `${caller}() works inside a test or its beforeEach and afterEach; elsewhere, pass options to guardLeaks()`,
    );
  return scope;
}

/**
 * Adds filters for the running test alone.
 *
 *     test('starts the poller', () => { ignoreLeaks(ignoringKind('timer')); … });
 */
export function ignoreLeaks(...filters: FilterLike[]): void {
  if (filters.length === 0)
    throw new UsageError('ignoreLeaks() needs a filter; to ignore everything, call skipLeakCheck()');
  const checked = toFilters(filters, 'ignoreLeaks');
  currentTest('ignoreLeaks')?.ownFilters.push(...checked);
}

/**
 * Turns the check off for the running test.
 *
 *     test('leaks on purpose', () => { skipLeakCheck(); … });
 */
export function skipLeakCheck(): void {
  const scope = currentTest('skipLeakCheck');
  if (scope) scope.optedOut = true;
}
