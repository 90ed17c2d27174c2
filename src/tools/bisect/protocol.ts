import { threadId } from 'node:worker_threads';
import { appendFileSync, join, JSON, readdirSync, readFileSync } from '../../base/builtins';

// What the command and the processes of one run tell each other, through the folder that this variable names.

export const BISECT_VARIABLE = 'HAVELEAKED_BISECT';

/** A test by its position: its index in each block around it, as declared. Names repeat, and may hold any character. */
export interface TestId {
  readonly file: string;
  readonly path: readonly number[];
}

export interface Plan {
  /** The tests to run, in order. Without it, the run goes as it does by itself. */
  readonly tests?: readonly TestId[];
  /** The test whose reach is read as it starts. */
  readonly read?: TestId;
  /** Where a file is in several of the runner's projects, the one to run it in. */
  readonly project?: string | undefined;
  /** With no tests planned: load one file of each project, to show that the guard is loaded. */
  readonly isProbe?: boolean;
  /** The files that have tests, and no hook that reaches other files. Mocha need not load these. */
  readonly dispensable?: readonly string[];
}

export interface Value {
  /** In short, and in the user's words. */
  readonly text: string;
  /** Tells apart two values with the same text, and is never shown. */
  readonly mark?: string;
  /** The lower it is, the likelier that the test reads it. */
  readonly rank: number;
  /** The dependency that it is internal to. */
  readonly inside?: string | undefined;
}

/** By their names, the values that a test can reach. */
export type State = Readonly<Record<string, Value>>;

export type Event =
  | {
      readonly type: 'began';
      readonly test: TestId;
      readonly name: string;
      readonly worker: string;
      /** The same for the tests of one file in one project. */
      readonly sitting: string;
      readonly at: number;
    }
  | { readonly type: 'ended'; readonly test: TestId; readonly failure?: string; readonly skipped?: boolean }
  | { readonly type: 'database' }
  | { readonly type: 'state'; readonly state: State }
  | { readonly type: 'loaded'; readonly runner: string; readonly pid: number }
  | { readonly type: 'projects'; readonly names: readonly string[] }
  | { readonly type: 'shared-hooks'; readonly file: string };

// Taken at load, since tests replace them.
const folder = process.env[BISECT_VARIABLE] ?? '';
const clock = process.hrtime.bigint.bind(process.hrtime);
const worker = `${process.pid}-${threadId}`;

export const keyOf = ({ file, path }: TestId): string => `${file}#${path.join('.')}`;
/** The first process that can make this file takes the lead. */
export const leadFile = (): string => join(folder, 'lead');
export const planFile = (inside: string): string => join(inside, 'plan');

let plan: Plan | undefined;

export const readPlan = (): Plan => (plan ??= JSON.parse(readFileSync(planFile(folder), 'utf8')) as Plan);

export const plannedFiles = (): string[] => [...new Set(readPlan().tests?.map(({ file }) => file))];

export function tell(event: Event): void {
  appendFileSync(join(folder, `${worker}.events`), `${JSON.stringify(event)}\n`);
}

/** A worker gives the id of its runner's main process, so that two calls of one runner can be told apart. */
export const tellLoaded = (runner: string): void =>
  tell({ type: 'loaded', runner, pid: process.send || process.env.NODE_TEST_CONTEXT ? process.ppid : process.pid });

let sittings = 0;

/** Call it as a runner begins a file that it may run again in another project. */
export const beginSitting = (): void => void sittings++;

export const tellBegan = (test: TestId, name: string): void =>
  tell({ type: 'began', test, name, worker, sitting: `${worker} ${sittings}`, at: Number(clock() / 1000n) });

export function readEvents(inside: string): Event[] {
  return (
    readdirSync(inside)
      .filter((name) => name.endsWith('.events'))
      // A process that was killed may have left half a line at the end.
      .flatMap((name) => readFileSync(join(inside, name), 'utf8').split('\n').slice(0, -1))
      .map((line) => JSON.parse(line) as Event)
  );
}
