import { types } from '../../../base/builtins';
import { brief, UsageError } from '../../../base/errors';
import type { Matcher, MatchResult } from '../../../base/matcher';
import { isRecord } from '../../../base/validate';
import { isSnapshot } from '../../../check';
import { show } from '../../../check/eventually/matcher';
import { drive, settled, type Steps } from './steps';

/** An array, Set, Map, snapshot, or any other iterable, synchronous or not. */
export type Collection = Iterable<unknown> | AsyncIterable<unknown>;

const MOST_SHOWN = 30;
const spent = new WeakSet<object>();

/** One pass over a collection, an element at a time. */
export class Reading {
  count: number = 0;
  readonly #seen: unknown[] = [];
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  #isDone: boolean = false;

  constructor(
    private readonly actual: unknown,
    source: unknown,
    caller: string,
  ) {
    const { [Symbol.iterator]: sync, [Symbol.asyncIterator]: async } = Object(source) as Partial<
      Iterable<unknown> & AsyncIterable<unknown>
    >;
    const open = sync ?? async;
    if (!open) throw new TypeError(`${caller}() judges a collection, not ${brief(actual)}`);
    if (spent.has(source as object)) {
      throw new UsageError(
        `${caller}() got an iterator that can be read only once, and already was; have the polled function make a new one each time`,
      );
    }
    this.#iterator = (open as () => Iterator<unknown>).call(source);
    const isStream = typeof source === 'object' && source !== null && ('pipe' in source || 'getReader' in source);
    if (this.#iterator === source || isStream) spent.add(source);
  }

  /** Gives nothing at the end. */
  *next(): Steps<{ value: unknown } | undefined> {
    // An iterator that throws has ended.
    this.#isDone = true;
    const result = yield* settled<IteratorResult<unknown>>(this.#iterator.next());
    if (result.done) return undefined;
    this.#isDone = false;
    if (++this.count <= MOST_SHOWN) this.#seen.push(result.value);
    return { value: result.value };
  }

  *close(): Steps<void> {
    if (!this.#isDone) yield this.#iterator.return?.();
  }

  /** An iterator does not show its elements, so those that were read stand in. */
  get shown(): string {
    const { actual } = this;
    if (
      Array.isArray(actual) ||
      typeof actual === 'string' ||
      types.isMap(actual) ||
      types.isSet(actual) ||
      isSnapshot(actual)
    )
      return show(actual);
    if (isRecord(actual) && !(Symbol.iterator in actual) && !(Symbol.asyncIterator in actual)) return show(actual);
    return `${show(this.#seen)}${this.#isDone && this.count <= MOST_SHOWN ? '' : ' (so far)'}`;
  }
}

export interface Finding {
  readonly pass: boolean;
  /** Why not. */
  readonly detail?: () => string;
}

/** A matcher that reads no further than `judge` does, and then closes the iterator. The elements of a Map are its values. */
export function collectionMatcher(
  caller: string,
  wanted: () => string,
  judge: (reading: Reading) => Steps<Finding>,
  view: (actual: unknown) => unknown = (actual) => (types.isMap(actual) ? actual.values() : actual),
): Matcher<unknown> {
  function* match(actual: unknown): Steps<MatchResult> {
    const reading = new Reading(actual, view(actual), caller);
    try {
      const { pass, detail } = yield* judge(reading);
      return {
        pass,
        message: (negated) =>
          `expected ${reading.shown} ${negated ? 'not to' : 'to'} ${wanted()}${detail && !negated ? `, but ${detail()}` : ''}`,
      };
    } finally {
      yield* reading.close();
    }
  }
  return { match: (actual) => drive(match(actual)) };
}
