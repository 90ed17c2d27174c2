import { simpleCommands, type SimpleCommand } from '../model/shell';
import { noteAnswer, tap, type Claim } from './claims';
import { ambient } from './context';
import { ownerOf } from './handles';
import { whenSpawning, type SpawnObserver } from './spawns';

/** A command line that this thread ran, or is running. */
export interface Command extends Claim {
  readonly parts: readonly SimpleCommand[];
  readonly folder: string;
  /** The start of its standard output, where that went to a pipe. */
  body: string;
  hasFailed(): boolean;
  isOver(): boolean;
}

const MOST_KEPT = 10_000;
const commands: Command[] = [];
const programs: RegExp[] = [];

const observe: SpawnObserver = ({ args }, trace, { cwd, envPairs = [] }) => {
  const words = args.flatMap((argument) => argument.split(/[\s"'`;&|()]+/));
  if (!words.some((word) => programs.some((program) => program.test(word)))) return undefined;
  const env = Object.fromEntries(envPairs.map((pair) => pair.split(/=(.*)/s, 2) as [string, string]));
  const command: Command = {
    parts: simpleCommands(args, env),
    folder: cwd ?? process.cwd(),
    body: '',
    scope: trace.scope ?? ambient.suspect,
    trace,
    hasFailed: () => false,
    isOver: () => false,
  };
  if (commands.push(command) > MOST_KEPT) commands.shift();
  return {
    ended({ status, output }) {
      command.body = String(output?.[1]?.subarray(0, 4096) ?? '');
      command.hasFailed = () => status !== 0;
      command.isOver = () => true;
      noteAnswer(command);
    },
    started(handle) {
      const child = ownerOf(handle);
      command.hasFailed = () => typeof child?.exitCode === 'number' && child.exitCode !== 0;
      command.isOver = () => child?._handle === null;
      if (child?.stdout) tap(child.stdout as Parameters<typeof tap>[0], command);
    },
  };
};

/** Starts noting the commands that have a word which matches. */
export function watchCommands(program: RegExp): void {
  if (!programs.includes(program)) programs.push(program);
  whenSpawning(observe);
}

/** Oldest first. */
export const recentCommands = (): readonly Command[] => commands;

export const successfulCommands = (): Command[] => commands.filter((command) => !command.hasFailed());

export function forgetCommands(): void {
  commands.length = 0;
}
