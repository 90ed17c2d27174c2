import { existsSync, process, readdirSync, readFileSync, wallTime } from '../builtins';

export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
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

export const procTable: ProcessTable = {
  pids: () => readdirSync('/proc').map(Number).filter(Number.isInteger),

  info(pid) {
    const stat = readProc(`${pid}/stat`);
    if (!stat) return undefined;
    // The name stands in parentheses and may hold more of them.
    const nameEnd = stat.lastIndexOf(')');
    const fields = stat.slice(nameEnd + 2).split(' ');
    const hasLiveThreads = Number(fields[17]) > 1;
    if ((fields[0] === 'Z' && !hasLiveThreads) || fields[0] === 'X') return undefined;
    const command =
      readProc(`${pid}/cmdline`)?.replaceAll('\0', ' ').trim() || stat.slice(stat.indexOf('(') + 1, nameEnd);
    return { pid, parent: Number(fields[1]), started: fields[19] ?? '', command };
  },

  variable(pid, name) {
    const environment = readProc(`${pid}/environ`);
    // It reads as empty in the middle of an exec.
    if (environment === '') return undefined;
    return (
      environment
        ?.split('\0')
        .find((pair) => pair.startsWith(`${name}=`))
        ?.slice(name.length + 1) ?? null
    );
  },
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
