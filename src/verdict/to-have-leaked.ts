import { formatLeaks } from '../report/format';
import type { Boundary } from '../tracking/origin/stacks';
import { checkLeaks, sayNotes } from './find-leaks';

/** The work of the `expect` matcher, which is `entry`. */
export function matchLeaks(entry: Boundary, args: readonly unknown[]): Promise<{ pass: boolean; message(): string }> {
  return checkLeaks('toHaveLeaked', entry, args, ({ leaks, notes, pass }, waited) => {
    if (!pass) sayNotes(notes);
    return {
      pass,
      message: () => (pass ? formatLeaks(leaks, { waited, notes }) : 'expected a leak, but nothing was left'),
    };
  });
}
