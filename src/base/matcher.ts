/** A matcher's answer for one value. */
export interface MatchResult {
  readonly pass: boolean;
  /** Why the assertion failed. `negated` is true under `shouldNot`. */
  message(negated: boolean): string;
  /** The answer will not change, so polling can stop. */
  readonly final?: boolean | undefined;
}

/** Judges a value. */
export interface Matcher<T> {
  match(actual: T): MatchResult | Promise<MatchResult>;
  /** Judges what a polled function threw. Without it, that is a failed try under `should` and `shouldNot` alike. */
  matchError?(error: unknown): MatchResult;
}

/** A matcher, a predicate, or a runner's asymmetric matcher. */
export type MatcherLike<T> = Matcher<T> | AsymmetricMatcher | ((actual: T) => boolean | Promise<boolean>);

/** `expect.objectContaining(…)` and its kin, from any runner. */
export interface AsymmetricMatcher {
  asymmetricMatch(actual: unknown): boolean;
}

const hasMethod = (value: unknown, name: string): boolean =>
  typeof (value as Record<string, unknown> | null | undefined)?.[name] === 'function';

export const isMatcher = (value: unknown): value is Matcher<unknown> =>
  typeof value === 'object' && hasMethod(value, 'match');
export const isAsymmetricMatcher = (value: unknown): value is AsymmetricMatcher => hasMethod(value, 'asymmetricMatch');
export const isThenable = (value: unknown): value is PromiseLike<unknown> => hasMethod(value, 'then');
