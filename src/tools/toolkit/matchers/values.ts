import { types } from '../../../base/builtins';
import { brief, messageOf } from '../../../base/errors';
import type { Matcher, MatchResult } from '../../../base/matcher';
import { aText } from '../../../base/validate';
import { andThen, show } from '../../../check/eventually/matcher';
import { matcherFor, type Expected } from './equal';
import { makeMatcher } from './make-matcher';
import { drive, settled, type Steps } from './steps';

/**
 * Matches a value whose field does. A path may go deeper, and call a method without arguments.
 *
 *     haveField('server.address().port', 8080)
 */
export function haveField(path: string, expected: Expected): Matcher<unknown> {
  aText(path, 'the path of haveField()');
  const inner = matcherFor(expected);
  return {
    match(actual) {
      let value = actual;
      for (const part of path.split('.')) {
        const name = part.replace(/\(\)$/, '');
        const holder = Object(value ?? Object.create(null)) as Record<string, unknown>;
        const field = holder[name];
        if (!(name in holder) || (name !== part && typeof field !== 'function')) {
          return { pass: false, message: () => `expected ${show(actual)} to have ${path}, but it has no ${part}` };
        }
        value = name === part ? field : Reflect.apply(field as () => unknown, value, []);
      }
      return andThen(inner.match(value), (result) => ({
        pass: result.pass,
        final: result.final,
        message: (negated) => `in ${path}: ${result.message(negated)}`,
      }));
    },
  };
}

const failed = (error: unknown): MatchResult => ({
  pass: false,
  message: () => `expected success, but got: ${messageOf(error)}`,
});

/**
 * Matches a function that does not throw, a promise that does not reject, and any value but an Error.
 *
 *     await eventually(() => client.ping()).should(succeed());
 */
export function succeed(): Matcher<unknown> {
  function* outcome(actual: unknown): Steps<MatchResult> {
    try {
      const value = yield* settled(typeof actual === 'function' ? (actual as () => unknown)() : actual);
      return types.isNativeError(value) || value instanceof Error
        ? failed(value)
        : { pass: true, message: () => `expected a failure, but got ${show(value)}` };
    } catch (error) {
      return failed(error);
    }
  }
  return { match: (actual) => drive(outcome(actual)), matchError: failed };
}

function because(wanted: boolean, reason: string, caller: string): Matcher<boolean> {
  aText(reason, `the reason of ${caller}()`);
  const test = (actual: unknown): boolean => {
    if (typeof actual !== 'boolean') throw new TypeError(`${caller}() judges true or false, not ${brief(actual)}`);
    return actual === wanted;
  };
  return makeMatcher(test, ({ negated }) => (negated ? `expected this not to hold: ${reason}` : reason));
}

/**
 * Matches `true`. Its failure is the reason alone.
 *
 *     assertThat(cache.isWarm).should(beTrueBecause('the first request fills the cache'));
 */
export function beTrueBecause(reason: string): Matcher<boolean> {
  return because(true, reason, 'beTrueBecause');
}

/** Matches `false`. Its failure is the reason alone. */
export function beFalseBecause(reason: string): Matcher<boolean> {
  return because(false, reason, 'beFalseBecause');
}
