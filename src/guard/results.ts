import { threadId } from 'node:worker_threads';
import { join, JSON, process, readdirSync, readFileSync, renameSync, wallTime, writeFileSync } from '../base/builtins';
import { CheckError, messageOf } from '../base/errors';
import type { FileStatus } from '../base/file-status';
import type { Shard } from '../base/shard';
import type { Explanation } from '../base/suspect';
import { printable } from '../base/text';
import type { Timeline } from '../base/timeline';
import { type Unfinished } from '../base/unfinished';
import { reports } from '../report/lazy';
import type { Tally } from '../report/summary';
import { warn } from '../report/warn';
import type { Occurrence } from './known-leaks/allowance';
import type { KnownLeak } from './known-leaks/file';
import type { OwnUpdate } from './known-leaks/known-leaks';

/** What a runner knows, and the summary needs. */
export interface RunnerFacts {
  readonly shard?: Shard;
  /** Its standard output is a report that a program will parse. */
  readonly printsData?: boolean;
  /** The files that had an error outside every test, or after their teardown. */
  readonly troubled?: readonly string[];
  /** Some project of the workspace did not run. */
  readonly isPartial?: boolean;
  /** What it has itself said of leaks. */
  readonly complaints?: readonly string[];
}

/** What one test file contributes to the summary of a run, or the sum of all. */
export interface Results {
  tests: number;
  files: FileStatus[];
  /** Something asked an engine for a container, under settings that do not check containers. */
  madeContainer: boolean;
  /** What the runner's resolved config says, where another process sums up. */
  runners: RunnerFacts[];
  /** A guard's preset makes a process that cannot end a failure. */
  failsHang: boolean;
  /** A process could not end, and that failed it. */
  hangFails: boolean;
  /** A worker has more to say once its fixtures have been torn down. */
  awaitsTeardown: boolean;
  leaks: Tally[];
  explanations: Explanation[];
  unfinished: Unfinished[];
  /** Those that count only if the runner reports an error outside every test of their file. */
  standby: Explanation[];
  /** The rule and kind of each thing that is only counted, as in `lingers promise`. */
  counted: string[];
  /** How many leaks were on record. */
  known: number;
  /** The ids of the shared resources that a test has answered for, which the end of the run leaves alone. */
  answered: string[];
  /** Those of them that were leaks. */
  reported: string[];
  /** Those of them that a test's filters ignore. */
  ignored: string[];
  /** The ids that an engine or a cluster told a test in answer to making something. */
  proven: string[];
  stale: KnownLeak[];
  /** What an update wrote to the known-leaks file, and what it took out. */
  recorded: KnownLeak[];
  dropped: KnownLeak[];
  /** What an update left alone, as it may be another project's. */
  ofOtherProjects: KnownLeak[];
  /** The projects that took part in an update. One without a name is the empty string. */
  projects: string[];
  /** What entries have excused, where several processes draw on the same ones. */
  excused: { occurrence: Occurrence; leak: Tally }[];
  timelines: Timeline[];
  notes: string[];
  errors: { message: string; fails: boolean }[];
}

export const RUN_FOLDER_VARIABLE = 'HAVELEAKED_RUN_DIR';

export const emptyResults = (): Results => ({
  tests: 0,
  files: [],
  madeContainer: false,
  runners: [],
  failsHang: false,
  hangFails: false,
  awaitsTeardown: false,
  leaks: [],
  explanations: [],
  unfinished: [],
  standby: [],
  counted: [],
  known: 0,
  answered: [],
  reported: [],
  ignored: [],
  proven: [],
  stale: [],
  recorded: [],
  dropped: [],
  ofOtherProjects: [],
  projects: [],
  excused: [],
  timelines: [],
  notes: [],
  errors: [],
});

export function addUpdate(results: Results, { total, recorded, dropped, ofOthers }: OwnUpdate): void {
  results.ofOtherProjects = results.ofOtherProjects.concat(ofOthers);
  results.known += total;
  results.recorded = results.recorded.concat(recorded);
  results.dropped = results.dropped.concat(dropped);
}

let knownFolder: string | undefined;

/** Where workers leave their results, if something is there to collect them. */
export function runFolder(): string | undefined {
  // A test may have cleared the environment since.
  return (knownFolder = process.env[RUN_FOLDER_VARIABLE] || knownFolder);
}

/** The folder of a run that writes a report file has this in its name. Only such a run needs a timeline. */
export const WITH_REPORT = 'run-with-report';

export const runWritesReport = (): boolean => runFolder()?.includes(WITH_REPORT) === true;

export const forgetRunFolder = (): void => (knownFolder = undefined);

let saved = 0;
let hasComplained = false;

/** Hands a part of the results to the run at once, if there is a run. */
export function tellRun(part: Partial<Results>): void {
  const folder = runFolder();
  if (!folder) return;
  const results = { ...emptyResults(), ...part };
  const file = join(folder, `${process.pid}-${threadId}-${wallTime()}-${++saved}`);
  try {
    writeFileSync(file, JSON.stringify(results));
    renameSync(file, `${file}.json`);
  } catch (error) {
    // The run finds the draft, or lacks the file's end, and says so.
    if (!hasComplained)
      warn(`haveleaked: the results cannot be saved in the temporary folder (${printable(messageOf(error))})`);
    hasComplained = true;
    const leaks = results.leaks.flatMap(({ fails, resource }) => (fails ? [] : resource));
    if (leaks.length > 0) warn(`haveleaked warning: ${reports().formatLeaks(leaks, { showOwners: true })}\n`);
  }
}

function readResults(folder: string): Results[] {
  const lost = (problem: string): Results => ({
    ...emptyResults(),
    errors: [{ message: new CheckError(`the temporary folder ${folder} ${problem}`).message, fails: false }],
  });
  try {
    return readdirSync(folder).map((name) =>
      name.endsWith('.json')
        ? (JSON.parse(readFileSync(join(folder, name), 'utf8')) as Results)
        : lost('holds results that were not written whole, and may be full'),
    );
  } catch (error) {
    return [lost(`cannot be read, so its results are lost (${messageOf(error)})`)];
  }
}

export function collectResults(folder: string): Results {
  const all = readResults(folder);
  const sum: Record<string, unknown> = { ...emptyResults() };
  for (const [key, empty] of Object.entries(sum)) {
    const parts = all.map((results) => results[key as keyof Results]);
    sum[key] = Array.isArray(empty)
      ? parts.flat()
      : typeof empty === 'number'
        ? (parts as number[]).reduce((a, b) => a + b, 0)
        : parts.includes(true);
  }
  const results = sum as unknown as Results;
  return { ...results, notes: [...new Set(results.notes)].sort() };
}
