import { CallSite, expectUse, followCheck, isSnapshot, LeakMatcher, snapshot } from '../by-hand';
import { callerContext, currentTrace, noteCheckers } from '../core';
import { isTracking } from '../kinds';
import { brief, UsageError } from '../model/errors';
import { isThenable, type MatcherLike } from '../model/matcher';
import { aCount, aDuration, rule } from '../model/validate';
import { toMatcher } from './matcher';
import { Poll, type PollSettings } from './poll';
import type { PollingSignal } from './signals';

const aSignal = rule(
  'an AbortSignal',
  (value) =>
    typeof (value as AbortSignal | undefined)?.addEventListener === 'function' && 'aborted' in (value as object),
);

/** `should` can be called once the function has all the arguments that it needs. */
type Ready<Args extends unknown[]> = [] extends Args ? unknown : { error: 'call withArguments() first' };

/** A polled assertion. Each `with…` gives a new one; nothing runs until `should` or `shouldNot`. */
export class Assertion<Args extends unknown[], T> {
  readonly #settings: PollSettings;

  constructor(settings: PollSettings) {
    this.#settings = settings;
  }

  /** How long `eventually` tries, or `consistently` watches, in milliseconds. */
  withTimeout(milliseconds: number): Assertion<Args, T> {
    aDuration(milliseconds, 'the argument of withTimeout()');
    return new Assertion({ ...this.#settings, timeout: milliseconds });
  }

  /** The pause between tries, in milliseconds. */
  withPolling(milliseconds: number): Assertion<Args, T> {
    aDuration(milliseconds, 'the argument of withPolling()');
    return new Assertion({ ...this.#settings, polling: milliseconds });
  }

  /** What to call the function with. */
  withArguments(...args: Args): Assertion<[], T> {
    return new Assertion({ ...this.#settings, args });
  }

  /** Fails as soon as the signal aborts. */
  withSignal(signal: AbortSignal): Assertion<Args, T> {
    aSignal(signal, 'the argument of withSignal()');
    return new Assertion({ ...this.#settings, signal });
  }

  /** Makes `eventually` need this many passes in a row. */
  mustPassRepeatedly(times: number): Assertion<Args, T> {
    aCount(times, 'the argument of mustPassRepeatedly()');
    if (this.#settings.mode !== 'eventually')
      throw new UsageError('mustPassRepeatedly() is for eventually(); consistently() must pass every time');
    return new Assertion({ ...this.#settings, passesNeeded: times });
  }

  should(this: this & Ready<Args>, matcher: MatcherLike<T>, description?: string): Promise<void> {
    return this.#run(matcher, false, description);
  }

  shouldNot(this: this & Ready<Args>, matcher: MatcherLike<T>, description?: string): Promise<void> {
    return this.#run(matcher, true, description);
  }

  #run(matcher: MatcherLike<T>, negated: boolean, description: string | undefined): Promise<void> {
    if (isTracking()) noteCheckers(this.#run);
    const asCaller = callerContext();
    const scope = currentTrace()?.scope;
    const leakCheck = matcher instanceof LeakMatcher ? matcher : undefined;
    this.#settings.markUsed();
    leakCheck?.markUsed();
    let poll: Poll | undefined;
    const run = async (): Promise<void> => {
      const judge = toMatcher(matcher as MatcherLike<unknown>, `the argument of ${negated ? 'shouldNot' : 'should'}()`);
      await (poll = new Poll(this.#settings, { matcher: judge, negated, description, scope, asCaller })).run();
    };
    return followCheck(new CallSite(negated ? 'shouldNot' : 'should', this.#run), run, {
      failureNow: leakCheck && negated ? () => leakCheck.failureNow(scope, poll?.leakResult()) : undefined,
    });
  }
}

type Polled<R> = Exclude<Awaited<R>, PollingSignal>;

function begin<Args extends unknown[], R>(
  mode: PollSettings['mode'],
  fn: (...args: Args) => R,
): Assertion<Args, Polled<R>> {
  if (typeof fn !== 'function') {
    const given = isSnapshot(fn)
      ? 'a snapshot, which never changes'
      : isThenable(fn)
        ? 'a promise, which settles once'
        : brief(fn);
    throw new UsageError(
      `${mode}() needs a function to call again and again, but got ${given}; pass the function itself, as in ${mode}(snapshot)`,
    );
  }
  const site = new CallSite(mode, mode === 'eventually' ? eventually : consistently);
  const ending = fn === (snapshot as unknown) ? 'shouldNot(haveLeaked(before))' : 'should(…)';
  const markUsed = expectUse(site, `await ${mode}(${fn.name || 'fn'}).${ending}`);
  return new Assertion({ mode, fn, args: [], passesNeeded: 1, markUsed });
}

/**
 * Calls `fn` until its result satisfies a matcher. An error from `fn` counts as a failed try.
 *
 *     await eventually(snapshot).shouldNot(haveLeaked(before));
 */
export function eventually<Args extends unknown[], R>(fn: (...args: Args) => R): Assertion<Args, Polled<R>> {
  return begin('eventually', fn);
}

/**
 * Calls `fn` for a while, and fails as soon as its result does not satisfy a matcher.
 *
 *     await consistently(() => queue.length).withTimeout(200).should((length) => length < 10);
 */
export function consistently<Args extends unknown[], R>(fn: (...args: Args) => R): Assertion<Args, Polled<R>> {
  return begin('consistently', fn);
}
