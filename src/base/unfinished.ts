import type { Frame, Owner } from './resource';
import { withFile } from './suspect';

/** One `await` at which a test was stuck. */
export interface Waiting {
  /** The innermost one in the project's code, and then its callers. */
  readonly frames: readonly Frame[];
  readonly source: string;
  /** What could be seen of what it waits for. */
  readonly waitsFor: readonly string[];
}

/** A test or hook that timed out, or was interrupted. */
export interface Unfinished extends Owner {
  /** The kind of hook, as its runner calls it. A test's own body has none. */
  readonly hook?: string;
  /** Several, where it waits for several at once. */
  readonly waits: readonly Waiting[];
  /** Where no `await` was found: what it had started that was still there. */
  readonly open: readonly { readonly kind: string; readonly description: string; readonly location?: Frame }[];
}

export const unfinishedWithFiles = (
  { waits, open, ...rest }: Unfinished,
  move: (file: string) => string,
): Unfinished => ({
  ...withFile(rest, move),
  waits: waits.map((wait) => ({ ...wait, frames: wait.frames.map((frame) => withFile(frame, move)) })),
  open: open.map((one) => ({ ...one, location: one.location && withFile(one.location, move) })),
});
