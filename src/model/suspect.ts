import type { Frame, Owner } from './resource';

/** Something that an earlier test left, and that could have reached a test which failed. */
export interface Suspect {
  readonly kind: string;
  readonly description: string;
  /** Why it is listed, such as `ran during this test`. */
  readonly reason: string;
  readonly leftBy: Owner;
  /** How many tests before that one may have left it instead. */
  readonly orEarlier?: number;
  readonly location?: Frame;
}

/** A failure that is not ours, and its suspects, likeliest first. Without a `test` it is an error outside every test. */
export interface Explanation extends Owner {
  readonly suspects: readonly Suspect[];
}

export const MOST_SUSPECTS = 5;
