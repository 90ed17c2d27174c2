import { isDeepStrictEqual } from '../../../base/builtins';
import { isAsymmetricMatcher, isMatcher, type Matcher } from '../../../base/matcher';
import { show, toMatcher } from '../../../check/eventually/matcher';
import { makeMatcher } from './make-matcher';

function isPlain(value: unknown): value is Record<PropertyKey, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return Array.isArray(value)
    ? Array.isArray(prototype)
    : prototype !== null && Object.getPrototypeOf(prototype) === null;
}

/** `expected`, with each asymmetric matcher that agrees replaced by what it matched, and in the realm of `actual`. */
function aligned(expected: unknown, actual: unknown, ancestors: readonly unknown[]): unknown {
  if (isAsymmetricMatcher(expected)) return expected.asymmetricMatch(actual) ? actual : expected;
  if (
    !isPlain(expected) ||
    !isPlain(actual) ||
    Array.isArray(expected) !== Array.isArray(actual) ||
    ancestors.includes(expected)
  )
    return expected;
  const copy = Object.setPrototypeOf(
    Array.isArray(expected) ? new Array(expected.length) : {},
    Object.getPrototypeOf(actual) as object,
  ) as object;
  for (const key of Reflect.ownKeys(expected).filter((own) =>
    Object.prototype.propertyIsEnumerable.call(expected, own),
  )) {
    Object.defineProperty(copy, key, {
      value: aligned(expected[key], actual[key], [...ancestors, expected]),
      enumerable: true,
    });
  }
  return copy;
}

/**
 * Matches by Node's strict deep equality. Asymmetric matchers may stand anywhere in plain objects and arrays.
 *
 *     equal({ id: expect.any(Number) })
 */
export function equal(expected: unknown): Matcher<unknown> {
  const test = (actual: unknown): boolean =>
    isDeepStrictEqual(actual, expected) || isDeepStrictEqual(actual, aligned(expected, actual, []));
  return makeMatcher(test, ({ shown, to }) => `expected ${shown} ${to} equal ${show(expected)}`);
}

/** A matcher, a predicate, or a value to be equal to. */
export type Expected =
  Matcher<Element> | ((actual: Element) => boolean | Promise<boolean>) | NonNullable<unknown> | null | undefined;

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a predicate's parameter is whatever the collection holds
type Element = any;

export function matcherFor(expected: Expected): Matcher<unknown> {
  return isMatcher(expected) || typeof expected === 'function'
    ? toMatcher(expected as Matcher<unknown>, 'an expected value')
    : equal(expected);
}

export const describeExpected = (expected: Expected): string =>
  isMatcher(expected) ? 'what its matcher accepts' : show(expected);
