import { CallSite } from './call-site';
import { checkLeaks } from './find-leaks';
import { messageFor, sayNotes } from './verdicts';

/** What Vitest and Jest tell a matcher. */
export interface MatcherState {
  readonly isNot?: boolean;
  readonly poll?: boolean;
}

/** The `expect` matcher, in the form that Vitest and Jest share. */
export function toHaveLeaked(this: MatcherState, ...args: unknown[]): Promise<{ pass: boolean; message(): string }> {
  const { isNot, poll } = this;
  const site = new CallSite('toHaveLeaked', toHaveLeaked);
  return checkLeaks(args, {
    site,
    expects: isNot ? 'no leak' : 'a leak',
    isPolled: poll === true,
    conclude(verdict, check) {
      const pass = verdict.leaks.length > 0;
      if (!pass) sayNotes(verdict);
      return { pass, message: () => messageFor(pass, verdict, site, check) };
    },
  });
}
