import { process } from '../builtins';
import { digest } from '../digest';
import { isWithinRun, processKeyIn, RUN_VARIABLE, runsAround } from '../run-id';
import { processTableOfThisPlatform, type ProcessInfo } from './processes';

const keyOf = ({ pid, started }: Pick<ProcessInfo, 'pid' | 'started'>): string =>
  digest(`${pid} ${started}`).slice(0, 6);

function listProcesses(): { info: ProcessInfo; run: () => string | null | undefined }[] {
  const table = processTableOfThisPlatform();
  const infos = table?.pids().flatMap((pid) => table.info(pid) ?? []) ?? [];
  return infos.map((info) => ({ info, run: () => table?.variable(info.pid, RUN_VARIABLE) }));
}

/** What the id of a run that this process begins is to start with. */
export function ownProcessKey(): string {
  const table = processTableOfThisPlatform();
  table?.pids();
  return keyOf(table?.info(process.pid) ?? { pid: process.pid, started: '' });
}

/** The runs that are under way on this machine, as of when it is made. */
export class LiveRuns {
  readonly #processes = listProcesses();
  readonly #keys = new Set(this.#processes.map(({ info }) => keyOf(info)));
  #carried: (string | null | undefined)[] | undefined;

  /** Whether the process that began this very run is still there. */
  hasLeader(run: string): boolean {
    return this.#keys.has(processKeyIn(run) ?? '');
  }

  /** Whether a value of HAVELEAKED_RUN names a run that is under way, or one inside such a run or job. */
  includes(value: string): boolean {
    const runs = runsAround(value);
    // A job that has chosen its own id has no process of ours, only those that carry the id.
    const job = runs.find((run) => processKeyIn(run) === undefined);
    this.#carried ??= this.#processes.map(({ run }) => run());
    return runs.some((run) => this.hasLeader(run)) || this.#carried.some((other) => isWithinRun(other, job));
  }
}
