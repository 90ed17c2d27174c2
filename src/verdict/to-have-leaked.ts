import { CallSite } from '../misuse/call-site';
import { formatLeaks } from '../report/format';
import type { Boundary } from '../tracking/origin/stacks';
import { checkLeaks, sayNotes } from './find-leaks';
import { NOT_NEGATED } from './have-leaked';

/** What Vitest and Jest tell a matcher. */
export interface MatcherState {
  readonly isNot?: boolean;
  readonly poll?: boolean;
}

/** The work of the `expect` matcher, which is `entry`. */
export function matchLeaks(
  entry: Boundary,
  { isNot, poll }: MatcherState,
  args: readonly unknown[],
): Promise<{ pass: boolean; message(): string }> {
  return checkLeaks(entry, args, {
    site: new CallSite('toHaveLeaked', entry),
    expects: isNot ? 'no leak' : 'a leak',
    isPolled: poll === true,
    conclude({ leaks, notes, pass }, waited) {
      if (!pass) sayNotes(notes);
      return { pass, message: () => (pass ? formatLeaks(leaks, { waited, notes }) : NOT_NEGATED) };
    },
  });
}
