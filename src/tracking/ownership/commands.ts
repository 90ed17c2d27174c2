import { simpleCommands } from '../../model/shell';
import { ownerOf } from '../kinds/handles';
import type { Command, SpawnObserver } from '../kinds/records';
import { whenSpawning } from '../kinds/spawns';
import { tracker } from '../tracker';
import { isRunsClaim, noteAnswer, tap } from './claims';

const MOST_KEPT = 10_000;

const observe: SpawnObserver = ({ args }, trace, { cwd, envPairs = [] }) => {
  const words = args.flatMap((argument) => argument.split(/[\s"'`;&|()]+/));
  if (!words.some((word) => tracker.claims.watchedPrograms.some((program) => program.test(word)))) return undefined;
  const env = Object.fromEntries(envPairs.map((pair) => pair.split(/=(.*)/s, 2) as [string, string]));
  const command: Command = {
    parts: simpleCommands(args, env),
    folder: cwd ?? process.cwd(),
    body: '',
    scope: trace.scope ?? tracker.context.suspect,
    trace,
    hasFailed: () => false,
    isOver: () => false,
  };
  if (tracker.claims.commands.push(command) > MOST_KEPT) tracker.claims.commands.shift();
  noteAnswer(command);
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
  if (!tracker.claims.watchedPrograms.includes(program)) tracker.claims.watchedPrograms.push(program);
  whenSpawning(observe);
}

/** Oldest first. */
export const recentCommands = (): readonly Command[] => tracker.claims.commands;

export const successfulCommands = (): Command[] => tracker.claims.commands.filter((command) => !command.hasFailed());

export function forgetCommands(): void {
  tracker.claims.commands = tracker.claims.commands.filter(isRunsClaim);
}
