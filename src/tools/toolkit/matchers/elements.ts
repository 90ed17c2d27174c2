import type { Matcher } from '../../../base/matcher';
import { rule, shape } from '../../../base/validate';
import { describeExpected, matcherFor, type Expected } from './equal';
import { collectionMatcher, type Collection, type Finding, type Reading } from './reading';
import { settled, type Steps } from './steps';

function hasLength(length: number): (reading: Reading) => Steps<Finding> {
  return function* (reading) {
    while (reading.count <= length && (yield* reading.next()));
    return {
      pass: reading.count === length,
      detail: () => (reading.count > length ? 'it has more' : `it has ${reading.count}`),
    };
  };
}

/** Matches a collection without elements. */
export function beEmpty(): Matcher<Collection> {
  return collectionMatcher(
    'beEmpty',
    () => 'be empty',
    function* (reading) {
      return { pass: !(yield* reading.next()) };
    },
  );
}

/** Matches a collection of exactly this many elements. */
export function haveLen(length: number): Matcher<Collection> {
  rule('a whole number from 0', (value) => Number.isInteger(value) && (value as number) >= 0)(
    length,
    'the argument of haveLen()',
  );
  return collectionMatcher('haveLen', () => `have length ${length}`, hasLength(length));
}

/** Matches a collection whose every element matches. An empty one is an error, since it would pass anything. */
export function haveEach(expected: Expected): Matcher<Collection> {
  const matcher = matcherFor(expected);
  return collectionMatcher(
    'haveEach',
    () => `have only ${describeExpected(expected)}`,
    function* (reading) {
      for (let element; (element = yield* reading.next());) {
        const result = yield* settled(matcher.match(element.value));
        if (!result.pass)
          return { pass: false, detail: () => `at index ${reading.count - 1}: ${result.message(false)}` };
      }
      if (reading.count === 0) throw new RangeError('haveEach() got an empty collection');
      return { pass: true };
    },
  );
}

/**
 * Matches a collection with at least one matching element. With `into`, that array is filled with all of them.
 *
 *     containElement(haveField('kind', 'server'), { into: servers })
 */
export function containElement(expected: Expected, options: { readonly into?: unknown[] } = {}): Matcher<Collection> {
  shape({ into: rule('an array', Array.isArray) })(options, 'the options of containElement()');
  const { into } = options;
  const matcher = matcherFor(expected);
  return collectionMatcher(
    'containElement',
    () => `contain ${describeExpected(expected)}`,
    function* (reading) {
      const found: unknown[] = [];
      for (let element; (into || found.length === 0) && (element = yield* reading.next());) {
        if ((yield* settled(matcher.match(element.value))).pass) found.push(element.value);
      }
      into?.splice(0);
      for (const value of found) into?.push(value);
      return { pass: found.length > 0 };
    },
  );
}

/** Matches a collection whose elements match these, one each, in this order. */
export function haveExactElements(...expected: Expected[]): Matcher<Collection> {
  const matchers = expected.map(matcherFor);
  return collectionMatcher(
    'haveExactElements',
    () => `have exactly [${expected.map(describeExpected).join(', ')}]`,
    function* (reading) {
      for (const [index, matcher] of matchers.entries()) {
        const element = yield* reading.next();
        const result = element && (yield* settled(matcher.match(element.value)));
        if (!result?.pass)
          return {
            pass: false,
            detail: () => (result ? `at index ${index}: ${result.message(false)}` : `it has only ${index}`),
          };
      }
      return yield* hasLength(matchers.length)(reading);
    },
  );
}
