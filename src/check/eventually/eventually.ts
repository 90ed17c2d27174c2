import { JSON } from '../../base/builtins';
import { brief, messageOf, UsageError } from '../../base/errors';
import { isThenable, type MatcherLike } from '../../base/matcher';
import { aCount, aDuration, rule } from '../../base/validate';
import { isTracking } from '../../kinds';
import { callerContext, currentTrace } from '../../track';
import { toMatcher } from './matcher';
import { Poll, type PollSettings } from './poll';
import type { PollingSignal } from './signals';
import { CallSite, expectUse, followCheck, isSnapshot, LeakMatcher, snapshot } from '..';

const aSignal = rule(
  'an AbortSignal',
  (value) =>
    typeof (value as AbortSignal | undefined)?.addEventListener === 'function' && 'aborted' in (value as object),
);

const aborted = ({ reason }: AbortSignal): Error =>
  Object.assign(new Error(`Aborted (${messageOf(reason)})`, { cause: reason }), { name: 'AssertionError' });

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
    const site = new CallSite(negated ? 'shouldNot' : 'should', this.#run);
    if (isTracking()) site.excuseCallers();
    const asCaller = callerContext();
    const scope = currentTrace()?.scope;
    const leakCheck = matcher instanceof LeakMatcher ? matcher : undefined;
    this.#settings.markUsed();
    leakCheck?.markUsed();
    const { mode, fn, args, timeout, polling, signal, passesNeeded } = this.#settings;
    const noLeaks = negated ? leakCheck : undefined;

    // The judge does the retrying, within the limits that this assertion has been given.
    const askJudge = async (leaks: LeakMatcher): Promise<void> => {
      const needsSnapshot = fn !== snapshot || args.length > 0 || !leaks.hasBaseline;
      for (let pass = 0; pass < passesNeeded; pass++) {
        const actual = needsSnapshot ? [await asCaller((): unknown => Reflect.apply(fn, undefined, args))] : [];
        const result = await leaks.judge(scope, { timeout, polling, signal }, actual);
        if (signal?.aborted) throw aborted(signal);
        leaks.conclude(result, description && JSON.stringify(description));
      }
    };
    const run = async (): Promise<void> => {
      if (noLeaks && mode === 'eventually') return askJudge(noLeaks);
      const name = `the argument of ${negated ? 'shouldNot' : 'should'}()`;
      const expectation = { negated, description, scope, asCaller };
      await new Poll(this.#settings, {
        ...expectation,
        matcher: toMatcher(matcher as MatcherLike<unknown>, name),
      }).run();
    };
    return followCheck(site, run, {
      failureNow: noLeaks && (() => noLeaks.failureNow(scope)),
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
