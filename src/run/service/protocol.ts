import { appendFileSync, join, JSON, process, readdirSync } from '../../base/builtins';
import type { Resource } from '../../base/resource';
import type { ProcessTable } from '../../base/system/processes';

// How `haveleaked why` and `verifyShutdown` talk to the Node processes of their command.

export interface WhyInstructions {
  /** It asks for a report. */
  readonly signal: NodeJS.Signals;
  readonly after?: number;
  /** Each process makes a file here, named by its pid, once it is safe to send it the signal. */
  readonly folder: string;
  /** Under `verifyShutdown`: the signal that tells the service to stop. Reports then go to the folder. */
  readonly stopSignal?: NodeJS.Signals;
}

/** What a process of a service says of itself. */
export interface ServiceReport {
  /** It has nothing left to do, has called `process.exit()`, dies of the signal, or was asked as it still runs. */
  readonly occasion: 'end' | 'exit' | 'signal' | 'asked';
  readonly leaks: readonly Resource[];
  /** Its descendants, any of which may outlive it. */
  readonly processes: readonly Resource[];
  /** Where it waits or is busy. */
  readonly explanation: string;
}

export const WHY_VARIABLE = 'HAVELEAKED_WHY';
/** It gains a byte with each question, for a process that is too busy to hear a signal. */
export const QUESTIONS_FILE = 'questions';
/** It has the pid of each program that has loaded the tracking, other than one that only starts others. */
export const TRACKED_FILE = 'tracked';

export const reportFileOf = (folder: string, pid: number): string => join(folder, `${pid}.json`);

/** The environment in which each Node process follows the instructions. */
export function withInstructions(env: NodeJS.ProcessEnv, instructions: WhyInstructions): NodeJS.ProcessEnv {
  // This file is built into a folder of dist.
  const preload = JSON.stringify(join(__dirname, '../entries/why-preload.js'));
  return {
    ...env,
    NODE_OPTIONS: `--require ${preload} ${env.NODE_OPTIONS ?? ''}`.trim(),
    [WHY_VARIABLE]: JSON.stringify(instructions),
  };
}

/** Asks each process for its report, and gives their pids. */
export function askForReports({ folder, signal }: WhyInstructions, table: ProcessTable | undefined): number[] {
  table?.pids();
  // A process that was killed leaves its file, and its pid may be another's by now.
  const pids = readdirSync(folder)
    .map(Number)
    .filter((pid) => pid > 0 && table?.variable(pid, WHY_VARIABLE)?.includes(folder));
  appendFileSync(join(folder, QUESTIONS_FILE), '?');
  for (const pid of pids) signalIfAlive(pid, signal);
  return pids;
}

export function signalIfAlive(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // It has just ended.
  }
}
