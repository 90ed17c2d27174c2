import { formatLeaks } from '../report/format';
import { checkLeaks, sayNotes } from './find-leaks';

/** The `expect` matcher, in the form that Vitest and Jest share. */
export function toHaveLeaked(baseline: unknown, ...args: unknown[]): Promise<{ pass: boolean; message(): string }> {
  return checkLeaks('toHaveLeaked', toHaveLeaked, [baseline, ...args], ({ leaks, notes, pass }, waited) => {
    if (!pass) sayNotes(notes);
    return {
      pass,
      message: () => (pass ? formatLeaks(leaks, { waited, notes }) : 'expected a leak, but nothing was left'),
    };
  });
}
