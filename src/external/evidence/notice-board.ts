import {
  join,
  JSON,
  lstatSync,
  process,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  wallTime,
  writeFileSync,
} from '../../base/builtins';
import { privateFolder } from '../../base/temp-folder';

// A folder of this user's, with a file for each worker. It only keeps a test from being blamed for another's action, so a
// failure to use it is passed over.

// A worker may be killed, and cannot remove its own file.
const LIFETIME = 60 * 60 * 1000;

/** What one call or command asked for, with keys such as `container db`. */
export interface Notice {
  readonly keys: readonly string[];
  /** When it was seen to be over. */
  readonly ended?: number;
}

let posted: string | undefined;

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

export function postNotices(worker: string, notices: readonly Notice[]): void {
  const text = JSON.stringify(notices);
  if (text === posted) return;
  attempt(() => {
    const folder = privateFolder('workers', 'create');
    if (!folder) return;
    for (const file of posted === undefined ? readdirSync(folder).map((name) => join(folder, name)) : [])
      attempt(() => wallTime() - lstatSync(file).mtimeMs > LIFETIME && rmSync(file));
    writeFileSync(join(folder, worker), text);
    renameSync(join(folder, worker), join(folder, `${worker}.json`));
    posted = text;
  });
}

const isRunning = (pid: number): boolean => attempt(() => process.kill(pid, 0)) === true;

/** Those of all other workers. What one had under way when it died ended then. */
export function readNotices(worker: string): Notice[] {
  const folder = privateFolder('workers');
  if (!folder) return [];
  const names = attempt(() => readdirSync(folder)) ?? [];
  const read = (name: string): Notice[] => {
    const file = join(folder, name);
    const latest = isRunning(parseInt(name)) ? undefined : lstatSync(file).mtimeMs;
    return (JSON.parse(readFileSync(file, 'utf8')) as Notice[]).map(({ keys, ended = latest }) => ({ keys, ended }));
  };
  return names
    .filter((name) => name.endsWith('.json') && name !== `${worker}.json`)
    .flatMap((name) => attempt(() => read(name)) ?? []);
}
