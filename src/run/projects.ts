import { resolve } from '../base/builtins';
import { brief, CheckError } from '../base/errors';
import type { Results, RunnerFacts } from '../guard';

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

/** What a runner says of its run. */
export interface RunnerRun extends RunnerFacts {
  readonly projects?: readonly RunnerProject[];
}

const NOT_REACHED = 'the guard was not loaded for it';

/**
 * Accounts for the files that no guard announced. A project without the guard is a note. If that is every project of a
 * workspace, nothing can have looked, which is an error.
 */
export function noteUnguarded(
  { projects = [], isPartial }: RunnerRun,
  results: Pick<Results, 'files' | 'notes' | 'errors'>,
  checksOutside: boolean,
  fails: boolean,
): void {
  const starts = results.files.filter((entry) => entry.status === 'started');
  const guardsAll = new Map(starts.map(({ file, guardsAll }) => [resolve(file), guardsAll]));
  for (const { name, files, remedy, isOfWorkspace, canBeGuarded } of projects) {
    const missed = files.filter((file) => !guardsAll.has(resolve(file)));
    const why = !canBeGuarded ? remedy : files.some((file) => guardsAll.get(resolve(file))) ? NOT_REACHED : undefined;
    if (why) results.files.push(...missed.map((file) => ({ file, status: 'not-judged' as const, why })));
    if (missed.length === 0 || missed.length < files.length) continue;
    const problem = `the tests${name ? ` of the project ${brief(name)}` : ''} were not checked; ${remedy}`;
    const isError = isOfWorkspace && canBeGuarded && !isPartial && starts.length === 0 && !checksOutside;
    if (isError) results.errors.push({ message: new CheckError(problem).message, fails });
    else results.notes.push(problem);
  }
}
