import { resolve } from 'node:path';
import type { Results } from '../guard/results';
import { brief, CheckError } from '../model/errors';

/** One project of a Vitest or Jest workspace, or the only one. */
export interface RunnerProject {
  readonly name: string;
  /** The test files that it ran. */
  readonly files: readonly string[];
  /** The line that would guard it, or why none can. */
  readonly remedy: string;
  /** It is one of several, so a line in the root's config does not reach it. */
  readonly isOfWorkspace: boolean;
  readonly canBeGuarded: boolean;
}

/** A project whose tests ran without a guard is a note. If that is all of a workspace, nothing has looked, which is an error. */
export function noteUnguarded(
  projects: readonly RunnerProject[],
  results: Results,
  checksOutside: boolean,
  fails: boolean,
): void {
  const guarded = new Set(results.files.map((file) => resolve(file)));
  const unguarded = projects.filter(
    ({ files }) => files.length > 0 && !files.some((file) => guarded.has(resolve(file))),
  );
  for (const { name, remedy, isOfWorkspace, canBeGuarded } of unguarded) {
    const problem = `the tests${name ? ` of the project ${brief(name)}` : ''} were not checked; ${remedy}`;
    const isError = isOfWorkspace && canBeGuarded && guarded.size === 0 && !checksOutside;
    if (isError) results.errors.push({ message: new CheckError(problem).message, fails });
    else results.notes.push(problem);
  }
}
