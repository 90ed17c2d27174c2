import type { Matcher } from '../../../base/matcher';
import { show } from '../../../check/eventually/matcher';
import { describeExpected, matcherFor, type Expected } from './equal';
import { collectionMatcher, type Collection } from './reading';
import { settled, type Steps } from './steps';

interface Element {
  readonly value: unknown;
  /** The indexes of the matchers that accept it. */
  readonly accepted: readonly number[];
}

/** A maximum bipartite matching that grows an element at a time. Taking the first matcher that fits could spoil a later element's only one. */
class Pairing {
  readonly partners = new Map<number, Element>();

  constructor(private readonly matchers: readonly Matcher<unknown>[]) {}

  get isComplete(): boolean {
    return this.partners.size === this.matchers.length;
  }

  /** Says whether the element got a matcher, perhaps by moving others along. */
  *add(value: unknown): Steps<boolean> {
    const accepted: number[] = [];
    for (const [index, matcher] of this.matchers.entries())
      if ((yield* settled(matcher.match(value))).pass) accepted.push(index);
    const element = { value, accepted };
    // For each matcher that was reached: who wants it, and which one that element would give up.
    const wanted = new Map<number, { by: Element; leaving?: number }>(
      accepted.map((index) => [index, { by: element }]),
    );
    for (const index of wanted.keys()) {
      const holder = this.partners.get(index);
      if (!holder) {
        for (let at: number | undefined = index; at !== undefined; at = wanted.get(at)?.leaving)
          this.partners.set(at, wanted.get(at)?.by as Element);
        return true;
      }
      for (const other of holder.accepted) if (!wanted.has(other)) wanted.set(other, { by: holder, leaving: index });
    }
    return false;
  }
}

function unordered(
  caller: string,
  verb: string,
  expected: readonly Expected[],
  allowsExtra: boolean,
): Matcher<Collection> {
  const matchers = expected.map(matcherFor);
  const list = (items: readonly Expected[]): string => `[${items.map(describeExpected).join(', ')}]`;
  return collectionMatcher(
    caller,
    () => `${verb} ${list(expected)}`,
    function* (reading) {
      const pairing = new Pairing(matchers);
      while (!(allowsExtra && pairing.isComplete)) {
        const element = yield* reading.next();
        if (!element) break;
        if (!(yield* pairing.add(element.value)) && !allowsExtra)
          return { pass: false, detail: () => `${show(element.value)} is extra` };
      }
      return {
        pass: pairing.isComplete,
        detail: () => `it lacks ${list(expected.filter((_, index) => !pairing.partners.has(index)))}`,
      };
    },
  );
}

/** Matches a collection that has a different element for each of these, in any order. */
export function containElements(...expected: Expected[]): Matcher<Collection> {
  return unordered('containElements', 'contain', expected, true);
}

/** Matches a collection whose elements match these, one each, in any order. */
export function consistOf(...expected: Expected[]): Matcher<Collection> {
  return unordered('consistOf', 'consist of', expected, false);
}
