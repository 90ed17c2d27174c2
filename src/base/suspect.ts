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

type Move = (file: string) => string;

/** The same thing, with its file under another path. */
export const withFile = <T extends { readonly file?: string }>(thing: T, move: Move): T => ({
  ...thing,
  file: thing.file && move(thing.file),
});

export const explanationWithFiles = ({ suspects, ...failure }: Explanation, move: Move): Explanation => ({
  ...withFile(failure, move),
  suspects: suspects.map((one) => ({
    ...one,
    leftBy: withFile(one.leftBy, move),
    location: one.location && withFile(one.location, move),
  })),
});
