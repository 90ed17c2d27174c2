import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';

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
  /** The files that have tests, and no hook that reaches other files. Mocha need not load these. */
  readonly dispensable?: readonly string[];
}

/** How node:test started the process of one file. */
export interface Launch {
  readonly file: string;
  readonly command: readonly string[];
  readonly folder: string;
  readonly env: NodeJS.ProcessEnv;
}

/** By the name of a value, that value in short. */
export type State = Readonly<Record<string, string>>;

/** Begins a value that is compared, and never shown. */
export const HIDDEN = 'hidden ';

export type Event =
  | {
      readonly type: 'began';
      readonly test: TestId;
      readonly name: string;
      readonly worker: string;
      readonly at: number;
    }
  | { readonly type: 'ended'; readonly test: TestId; readonly failure?: string; readonly skipped?: boolean }
  | { readonly type: 'state'; readonly state: State }
  | { readonly type: 'launch'; readonly launch: Launch }
  | { readonly type: 'shared-hooks'; readonly file: string };

// Taken at load, since tests replace them.
const folder = process.env[BISECT_VARIABLE] ?? '';
const [append, clock] = [appendFileSync, process.hrtime.bigint.bind(process.hrtime)];
const worker = `${process.pid}-${threadId}`;

export const keyOf = ({ file, path }: TestId): string => `${file}#${path.join('.')}`;
export const planFile = (inside: string): string => join(inside, 'plan');

let plan: Plan | undefined;

export const readPlan = (): Plan => (plan ??= JSON.parse(readFileSync(planFile(folder), 'utf8')) as Plan);

export const plannedFiles = (): string[] => [...new Set(readPlan().tests?.map(({ file }) => file))];

export function tell(event: Event): void {
  append(join(folder, `${worker}.events`), `${JSON.stringify(event)}\n`);
}

export const tellBegan = (test: TestId, name: string): void =>
  tell({ type: 'began', test, name, worker, at: Number(clock() / 1000n) });

export function readEvents(inside: string): Event[] {
  return (
    readdirSync(inside)
      .filter((name) => name.endsWith('.events'))
      // A process that was killed may have left half a line at the end.
      .flatMap((name) => readFileSync(join(inside, name), 'utf8').split('\n').slice(0, -1))
      .map((line) => JSON.parse(line) as Event)
  );
}
