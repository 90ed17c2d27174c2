import { types } from '../../../base/builtins';
import { brief } from '../../../base/errors';
import type { Matcher } from '../../../base/matcher';
import { isSnapshot } from '../../../check';
import { describeExpected, matcherFor, type Expected } from './equal';
import { collectionMatcher } from './reading';
import { settled } from './steps';

function entriesOf(actual: unknown): unknown {
  if (Array.isArray(actual) || types.isSet(actual)) return actual.entries();
  if (isSnapshot(actual)) return [...actual].map((resource) => [resource.id, resource]);
  const isPlainObject =
    typeof actual === 'object' && actual !== null && !(Symbol.iterator in actual) && !(Symbol.asyncIterator in actual);
  return isPlainObject ? Object.entries(actual) : actual;
}

function hasEntry(
  caller: string,
  wanted: () => string,
  key: Matcher<unknown>,
  value?: Matcher<unknown>,
): Matcher<object> {
  return collectionMatcher(
    caller,
    wanted,
    function* (reading) {
      let detail: (() => string) | undefined;
      for (let entry; (entry = yield* reading.next());) {
        if (!Array.isArray(entry.value) || entry.value.length !== 2)
          throw new TypeError(`${caller}() needs [key, value] pairs from an iterable, not ${brief(entry.value)}`);
        const [ownKey, ownValue] = entry.value as unknown[];
        if (!(yield* settled(key.match(ownKey))).pass) continue;
        const result = value && (yield* settled(value.match(ownValue)));
        if (!result || result.pass) return { pass: true };
        detail = () => `under ${brief(ownKey)}: ${result.message(false)}`;
      }
      return { pass: false, detail };
    },
    entriesOf,
  );
}

/** Matches by a key of a Map, an object or an iterable of pairs; an index of an array; a member of a Set; or an id in a snapshot. */
export function haveKey(key: Expected): Matcher<object> {
  return hasEntry('haveKey', () => `have the key ${describeExpected(key)}`, matcherFor(key));
}

/** Like `haveKey`, where the value under that key matches too. */
export function haveKeyWithValue(key: Expected, value: Expected): Matcher<object> {
  return hasEntry(
    'haveKeyWithValue',
    () => `have the key ${describeExpected(key)} with ${describeExpected(value)}`,
    matcherFor(key),
    matcherFor(value),
  );
}
