import { formatLeaks } from '../report/format';
import { CallSite } from './call-site';
import { checkLeaks, sayNotes } from './find-leaks';
import { NOT_NEGATED } from './have-leaked';

/** What Vitest and Jest tell a matcher. */
export interface MatcherState {
  readonly isNot?: boolean;
  readonly poll?: boolean;
}

/** The `expect` matcher, in the form that Vitest and Jest share. */
export function toHaveLeaked(this: MatcherState, ...args: unknown[]): Promise<{ pass: boolean; message(): string }> {
  const { isNot, poll } = this;
  return checkLeaks(toHaveLeaked, args, {
    site: new CallSite('toHaveLeaked', toHaveLeaked),
    expects: isNot ? 'no leak' : 'a leak',
    isPolled: poll === true,
    conclude({ leaks, notes, unblamed, pass }, waited) {
      if (!pass) sayNotes({ notes, unblamed });
      return { pass, message: () => (pass ? formatLeaks(leaks, { waited, notes }) : NOT_NEGATED) };
    },
  });
}
