import {
  appendFileSync,
  existsSync,
  join,
  JSON,
  lstatSync,
  readdirSync,
  readFileSync,
  resolve,
  rmSync,
  wallTime,
} from '../../base/builtins';
import { digest } from '../../base/digest';
import { currentRunId, runsAround } from '../../base/run-id';
import { privateFolder } from '../../base/temp-folder';

// Nothing of ours runs between `snapshot` and `check`. So a job that has set HAVELEAKED_RUN keeps a record under that id,
// with one JSON object a line.

/** What guarded tests know, and a later `check` cannot see. */
export interface Testimony {
  /** The ids that an engine or a cluster gave a test in answer to making something. */
  readonly proven?: readonly string[];
  /** The ids of the resources that a test's own filters ignore. */
  readonly ignored?: readonly string[];
}

interface Line extends Testimony {
  /** The path of the snapshot file that was written or checked. */
  readonly began?: string;
  readonly ended?: string;
}

const LIFETIME = 7 * 24 * 60 * 60 * 1000;

const recordOf = (job: string, folder: string): string => join(folder, digest(job).slice(0, 32));

function append(file: string, line: Line): void {
  appendFileSync(file, `${JSON.stringify(line)}\n`);
}

/** For `snapshot`. */
export function beginJob(snapshotFile: string): void {
  const job = currentRunId();
  const folder = job && privateFolder('jobs', 'create');
  if (!job || !folder) return;
  for (const file of readdirSync(folder).map((name) => join(folder, name)))
    if (wallTime() - (lstatSync(file, { throwIfNoEntry: false })?.mtimeMs ?? NaN) > LIFETIME)
      rmSync(file, { force: true });
  append(recordOf(job, folder), { began: resolve(snapshotFile) });
}

/** For a guarded test. It does nothing unless a `snapshot` has begun the job. */
export function tellJob(testimony: Testimony): void {
  const jobs = runsAround(currentRunId());
  const folder = jobs.length > 0 && privateFolder('jobs');
  for (const file of folder ? jobs.map((job) => recordOf(job, folder)) : [])
    if (existsSync(file)) append(file, testimony);
}

export interface Job extends Required<Testimony> {
  /** Another pair of `snapshot` and `check` has had the same id meanwhile, so the id proves nothing. */
  readonly hasTwin: boolean;
}

/** For `check`: what has been recorded since this snapshot was taken. */
export function endJob(snapshotFile: string): Job {
  const [job, folder, own] = [currentRunId(), privateFolder('jobs'), resolve(snapshotFile)];
  const file = job && folder && recordOf(job, folder);
  if (!file || !existsSync(file)) return { proven: [], ignored: [], hasTwin: false };

  const texts = readFileSync(file, 'utf8').split('\n');
  // What follows the last line break is still being written.
  const lines = texts.slice(0, -1).map((text) => JSON.parse(text) as Line);
  append(file, { ended: own });

  const start = lines.findLastIndex(({ began }) => began === own);
  const wasUnderWay = (path: string, index: number): boolean =>
    index > start || (existsSync(path) && !lines.slice(index, start).some(({ ended }) => ended === path));
  const since = lines.slice(start + 1);
  return {
    proven: since.flatMap(({ proven = [] }) => proven),
    ignored: since.flatMap(({ ignored = [] }) => ignored),
    hasTwin: lines.some(({ began }, index) => began !== undefined && began !== own && wasUnderWay(began, index)),
  };
}
