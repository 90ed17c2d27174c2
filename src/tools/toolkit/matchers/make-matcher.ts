import type { Matcher } from '../../../base/matcher';
import { aFunction, isRecord, isText, rule } from '../../../base/validate';
import { andThen, show } from '../../../check/eventually/matcher';

/** Whether a value matches. With `final`, the answer will not change, which ends any polling. */
export type Answer = boolean | { readonly pass: boolean; readonly final?: boolean | undefined };

/** What a message template is given. */
export interface Failure<T, Data> {
  readonly actual: T;
  /** `actual`, formatted. */
  readonly shown: string;
  readonly negated: boolean;
  /** `to`, or `not to` when negated. */
  readonly to: string;
  readonly data: Data;
}

const aMessage = rule('a non-empty string or a function', (value) => isText(value) || typeof value === 'function');

/**
 * Makes a matcher from a function. A message completes "expected … to"; a template gives the whole text.
 *
 *     const beEven = makeMatcher((n: number) => n % 2 === 0, 'be even');
 *     const beOver = (limit: number) => makeMatcher((n: number) => n > limit, ({ shown, to, data }) => `${shown} was ${to} exceed ${data}`, limit);
 */
export function makeMatcher<T, Data = undefined>(
  test: (actual: T) => Answer | Promise<Answer>,
  message: string | ((failure: Failure<T, Data>) => string) = 'match',
  data?: Data,
): Matcher<T> {
  aFunction(test, 'the first argument of makeMatcher()');
  aMessage(message, 'the message of makeMatcher()');
  return {
    match: (actual) =>
      andThen(test(actual), (answer) => {
        const { pass, final } = isRecord(answer) ? answer : { pass: answer, final: false };
        rule('true or false', (value) => typeof value === 'boolean')(pass, "the answer of a matcher's function");
        const explain = (negated: boolean): string => {
          const failure = { actual, shown: show(actual), negated, to: negated ? 'not to' : 'to', data: data as Data };
          return typeof message === 'string' ? `expected ${failure.shown} ${failure.to} ${message}` : message(failure);
        };
        return { pass, final, message: explain };
      }),
  };
}
