import { existsSync, pause, process, readdirSync, readFileSync, wallTime } from '../builtins';

export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
  /** Only Linux tells it. */
  readonly session?: number;
  /** With the pid, it names one process for good. */
  readonly started: string;
  readonly command: string;
}

/** The machine's live processes. A zombie has exited, and one that vanishes while it is read is simply not there. */
export interface ProcessTable {
  pids(): number[];
  info(pid: number): ProcessInfo | undefined;
  /** One variable of the environment that the process started with: `null` if it has none, `undefined` if that cannot be read yet. */
  variable(pid: number, name: string): string | null | undefined;
}

/** A file of /proc, or nothing if its process has gone or is not ours to see. */
export function readProc(path: string): string | undefined {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return undefined;
  }
}

/** The name stands in parentheses and may hold more of them. The fields are those after it. */
function readStat(pid: number): { name: string; fields: string[] } | undefined {
  const stat = readProc(`${pid}/stat`);
  if (!stat) return undefined;
  const nameEnd = stat.lastIndexOf(')');
  return { name: stat.slice(stat.indexOf('(') + 1, nameEnd), fields: stat.slice(nameEnd + 2).split(' ') };
}

/** Where a process's program lies in its memory. Each exec changes that, and sets the start of the code last. */
function programOf(pid: number): { addresses: string; isLoading: boolean } {
  const fields = readStat(pid)?.fields ?? [];
  const [memory, startOfCode] = [fields[20], fields[23]];
  return { addresses: [startOfCode, ...fields.slice(45, 49)].join(), isLoading: memory !== '0' && startOfCode === '0' };
}

/** In milliseconds. */
const LONGEST_EXEC = 500;

/** During an exec the environment reads as empty or cut short, which would make a process of ours look like a stranger's. */
function readVariable(pid: number, name: string): string | null | undefined {
  for (let waited = 0; waited < LONGEST_EXEC; waited++) {
    const before = programOf(pid);
    const environment = readProc(`${pid}/environ`);
    const wholePairs = environment?.split('\0').slice(0, -1);
    const pair = wholePairs?.find((other) => other.startsWith(`${name}=`));
    if (pair) return pair.slice(name.length + 1);
    const isInExec = (before.isLoading && environment === '') || programOf(pid).addresses !== before.addresses;
    if (!isInExec) return environment === '' ? undefined : null;
    pause(1);
  }
  return undefined;
}

export const procTable: ProcessTable = {
  pids: () => readdirSync('/proc').map(Number).filter(Number.isInteger),

  info(pid) {
    const stat = readStat(pid);
    if (!stat) return undefined;
    const { name, fields } = stat;
    const hasLiveThreads = Number(fields[17]) > 1;
    if ((fields[0] === 'Z' && !hasLiveThreads) || fields[0] === 'X') return undefined;
    const command = readProc(`${pid}/cmdline`)?.replaceAll('\0', ' ').trim() || name;
    return { pid, parent: Number(fields[1]), session: Number(fields[3]), started: fields[19] ?? '', command };
  },

  variable: readVariable,
};

const TICK = 10;

/** In milliseconds since 1970. */
export function startTimeOf(pid: number): number | undefined {
  const [info, uptime] = [procTable.info(pid), parseFloat(readProc('uptime') ?? '')];
  return info && wallTime() - uptime * 1000 + Number(info.started) * TICK;
}

/** The same from `ps`, for macOS and the BSDs. Each call of `pids` takes a new listing. */
export function psTable(): ProcessTable {
  let infos = new Map<number, ProcessInfo>();
  let environments = new Map<number, string>();
  const ps = (...args: string[]): RegExpExecArray[] => {
    const { stdout, error, status, pid } = process.getBuiltinModule('node:child_process').spawnSync('ps', args, {
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
      env: { PATH: process.env.PATH, LC_ALL: 'C' },
    });
    if (error || status !== 0) throw error ?? new Error(`ps exited with ${status}`);
    return [...stdout.matchAll(/^\s*(\d+) +(.*)$/gm)].filter((row) => Number(row[1]) !== pid);
  };
  return {
    pids() {
      infos = new Map();
      for (const [, pid, rest] of ps(
        'axww',
        '-o',
        'pid=',
        '-o',
        'ppid=',
        '-o',
        'stat=',
        '-o',
        'lstart=',
        '-o',
        'command=',
      )) {
        const [, parent, state, started = '', command = ''] =
          /^(\d+) +(\S+) +(\w+ +\w+ +\d+ [\d:]+ \d+) +(.*)$/.exec(rest ?? '') ?? [];
        if (state && !state.startsWith('Z'))
          infos.set(Number(pid), { pid: Number(pid), parent: Number(parent), started, command });
      }
      environments = new Map();
      return [...infos.keys()];
    },
    info: (pid) => infos.get(pid),
    variable(pid, name) {
      if (environments.size === 0)
        environments = new Map(
          ps('axeww', '-o', 'pid=', '-o', 'command=').map((row) => [Number(row[1]), row[2] ?? '']),
        );
      return (
        environments
          .get(pid)
          ?.split(' ')
          .findLast((word) => word.startsWith(`${name}=`))
          ?.slice(name.length + 1) ?? null
      );
    },
  };
}

/** Windows has no table that shows environments. */
export function processTableOfThisPlatform(): ProcessTable | undefined {
  if (process.platform === 'win32') return undefined;
  return existsSync('/proc/self/stat') ? procTable : psTable();
}
