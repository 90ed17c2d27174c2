import { hostname, process, readlinkSync, statSync } from '../../base/builtins';
import { digest } from '../../base/digest';
import { CheckError } from '../../base/errors';
import type { NamedProbe } from '../../base/probe';
import type { Resource } from '../../base/resource';
import { currentRunId, isOtherRun, isOwnRun, RUN_VARIABLE } from '../../base/run-id';
import { ProcessScanner, type Descendant } from '../../base/system/process-scanner';
import {
  processTableOfThisPlatform,
  procTable,
  type ProcessInfo,
  type ProcessTable,
} from '../../base/system/processes';
import { describeTrees, MARK_VARIABLE } from '../../kinds';
import { buildOutside } from './outside';

// The process probes of the command line, which has no tracker to go by.

export const canTraceProcesses = (): boolean => processTableOfThisPlatform() !== undefined;

function table(): ProcessTable {
  const found = processTableOfThisPlatform();
  if (!found) throw new CheckError(`processes cannot be traced on ${process.platform}; pass --no-processes`);
  return found;
}

function describe(family: readonly Descendant<string>[]): Resource[] {
  const runValues = new Map(family.map(({ pid, maker }) => [pid, maker]));
  return describeTrees(family, () => true).map(({ id, details }) =>
    buildOutside('process', id, details, undefined, { runValue: runValues.get(details.pid) }),
  );
}

export interface CommandProcesses extends NamedProbe {
  /** Says which process is the command itself, and then that it has ended. */
  readonly follow: (pid: number | undefined) => void;
  readonly remember: () => void;
}

/** The descendants of a command that is started with `mark` in its environment. */
export function commandProcesses(mark: string): CommandProcesses {
  let command: number | undefined;
  const processes = table();
  const scanner = new ProcessScanner<string>(processes, ({ pid }) => {
    const marks = processes.variable(pid, MARK_VARIABLE);
    // Being our child proves nothing: PID 1 is given every orphan.
    if (pid === command || marks?.split(',').includes(mark)) return currentRunId() ?? '';
    return marks === undefined ? undefined : null;
  });
  return {
    name: 'processes',
    follow: (pid) => void (command = pid),
    // A process that clears its environment is known only while its parent lives.
    remember: () => void scanner.scan(),
    plugin: {
      collect(request) {
        request.source('descendants', 'descendant processes');
        return describe(scanner.scan());
      },
    },
  };
}

function link(pid: number | 'self', name: string): string | undefined {
  try {
    return readlinkSync(`/proc/${pid}/${name}`);
  } catch {
    return undefined;
  }
}

/** This process, those that started it, and those that read its output. */
function isPartOfThisStep(processes: ProcessTable): (info: ProcessInfo) => boolean {
  const ancestors = new Set<number>();
  for (let pid: number | undefined = process.pid; pid && !ancestors.has(pid); pid = processes.info(pid)?.parent)
    ancestors.add(pid);
  const pipes = new Set([link('self', 'fd/1'), link('self', 'fd/2')].filter((target) => target?.startsWith('pipe:')));
  const siblings = processes.pids().filter((pid) => !ancestors.has(pid) && link(pid, 'fd/0')?.startsWith('pipe:'));
  // Each stage of a pipeline leads to the next.
  for (const pipe of pipes) {
    for (const pid of siblings.filter((other) => link(other, 'fd/0') === pipe)) {
      ancestors.add(pid);
      if (link(pid, 'fd/1')?.startsWith('pipe:')) pipes.add(link(pid, 'fd/1'));
    }
  }
  return ({ pid }) => ancestors.has(pid);
}

/**
 * For `snapshot` and `check`, between which nothing of ours runs. A process is the job's if it carries the job's
 * HAVELEAKED_RUN or, where the job has none, if this user started it in `folder`.
 */
export function jobProcesses(folder: string, purpose: 'baseline' | 'check'): NamedProbe {
  const isInFolder = (path: string | null | undefined): boolean =>
    path === folder || (path?.startsWith(`${folder}/`) ?? false);
  const isSameUser = (pid: number): boolean =>
    statSync(`/proc/${pid}`, { throwIfNoEntry: false })?.uid === process.getuid?.();
  return {
    name: 'processes',
    plugin: {
      collect(request) {
        const processes = table();
        const run = currentRunId();
        const machine = digest(hostname()).slice(0, 16);
        request.source(machine, run ? `processes that carry ${RUN_VARIABLE}` : 'processes started in this folder');
        const pids = processes.pids();
        const all = new Map(pids.flatMap((pid) => processes.info(pid) ?? []).map((info) => [info.pid, info]));
        const isThisStep = isPartOfThisStep(processes);
        const makerOf = (info: ProcessInfo | undefined, depth: number = 0): string | undefined => {
          if (!info || isThisStep(info) || depth > all.size) return undefined;
          if (purpose === 'baseline') return '';
          const value = processes.variable(info.pid, RUN_VARIABLE);
          if (run)
            return value && isOwnRun(value)
              ? value
              : isOtherRun(value)
                ? undefined
                : makerOf(all.get(info.parent), depth + 1);
          const startedHere = isInFolder(link(info.pid, 'cwd')) || isInFolder(processes.variable(info.pid, 'PWD'));
          return startedHere && (processes !== procTable || isSameUser(info.pid)) ? '' : undefined;
        };
        return describe(
          [...all.values()].flatMap((info) => {
            const maker = makerOf(info);
            return maker === undefined ? [] : { ...info, maker };
          }),
        );
      },
    },
  };
}
