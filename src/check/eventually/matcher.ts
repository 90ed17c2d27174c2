import { inspect } from '../../base/builtins';
import { brief, UsageError } from '../../base/errors';
import { isAsymmetricMatcher, isMatcher, isThenable, type Matcher, type MatcherLike } from '../../base/matcher';

export function show(value: unknown): string {
  return inspect(value, { depth: 4, breakLength: 100, maxArrayLength: 30, maxStringLength: 1000 });
}

/** Applies `next` at once to a plain value, so that a synchronous matcher stays synchronous. */
export function andThen<T, U>(value: T | Promise<T>, next: (value: T) => U | Promise<U>): U | Promise<U> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

export function toMatcher<T>(value: MatcherLike<T>, name: string): Matcher<T> {
  if (isMatcher(value)) return value;
  const test = isAsymmetricMatcher(value) ? (actual: T) => value.asymmetricMatch(actual) : value;
  if (typeof test !== 'function')
    throw new UsageError(`${name} must be a matcher, a predicate or an asymmetric matcher, not ${brief(value)}`);
  const wanted = (): string =>
    typeof value === 'function' ? `satisfy ${value.name || String(value)}` : `match ${show(value)}`;
  return {
    match: (actual) =>
      andThen(test(actual), (pass: unknown) => {
        // A matcher is truthy, so the function that makes it would pass for a predicate that always holds.
        if (isMatcher(pass))
          throw new UsageError(
            `${name} gave a matcher, not true or false; pass the matcher itself, as in ${test.name || 'beEmpty'}(…)`,
          );
        return {
          pass: Boolean(pass),
          message: (negated) => `expected ${show(actual)} ${negated ? 'not to' : 'to'} ${wanted()}`,
        };
      }),
  };
}
