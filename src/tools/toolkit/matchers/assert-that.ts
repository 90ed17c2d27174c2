import type { MatcherLike } from '../../../base/matcher';
import { CallSite, expectUse } from '../../../check';
import { andThen, toMatcher } from '../../../check/eventually/matcher';

/** A one-shot assertion. It throws at once where it can; where the value or matcher is asynchronous, await it. */
export interface OneShot<T> {
  should(matcher: MatcherLike<T>, description?: string): void | Promise<void>;
  shouldNot(matcher: MatcherLike<T>, description?: string): void | Promise<void>;
}

/**
 * Judges a value once.
 *
 *     await assertThat(rows).should(consistOf('a', 'b'));
 */
export function assertThat<T>(actual: T): OneShot<T> {
  const markUsed = expectUse(new CallSite('assertThat', assertThat), 'assertThat(value).should(…)');
  const judging =
    (negated: boolean): OneShot<T>['should'] =>
    (matcher, description) => {
      markUsed();
      return andThen(
        toMatcher(matcher, `the argument of ${negated ? 'shouldNot' : 'should'}()`).match(actual),
        (result) => {
          if (result.pass !== negated) return;
          throw Object.assign(new Error(`${description ? `${description}\n` : ''}${result.message(negated)}`), {
            name: 'AssertionError',
          });
        },
      );
    };
  return { should: judging(false), shouldNot: judging(true) };
}
