import { process, wallTime } from '../../base/builtins';
import { simpleCommands } from '../../base/shell';
import { ownerOf, whenSpawning, type SpawnObserver } from '../../kinds';
import { strayOwner } from '../../track';
import { BODY_LIMIT, keepEvidence, noteAnswer, tap, type Command } from './evidence';

const watchedPrograms = new Set<RegExp>();

const observe: SpawnObserver = ({ args }, trace, { cwd, envPairs = [] }) => {
  const words = args.flatMap((argument) => argument.split(/[\s"'`;&|()]+/));
  if (!words.some((word) => [...watchedPrograms].some((program) => program.test(word)))) return undefined;
  const env = Object.fromEntries(envPairs.map((pair) => pair.split(/=(.*)/s, 2) as [string, string]));
  const command: Command = {
    parts: simpleCommands(args, env),
    folder: cwd ?? process.cwd(),
    body: '',
    scope: trace.scope ?? strayOwner(),
    trace,
    began: wallTime(),
    hasFailed: () => false,
    isOver: () => false,
  };
  keepEvidence(command);
  return {
    ended({ status, output }) {
      command.body = String(output?.[1]?.subarray(0, BODY_LIMIT) ?? '');
      command.hasFailed = () => status !== 0;
      command.isOver = () => true;
      command.ended = wallTime();
      noteAnswer(command);
    },
    started(handle) {
      const child = ownerOf(handle);
      command.hasFailed = () => typeof child?.exitCode === 'number' && child.exitCode !== 0;
      command.isOver = () => child?._handle === null && Boolean((command.ended ??= wallTime()));
      if (child?.stdout) tap(child.stdout, command);
    },
  };
};

/** Starts noting the commands that have a word which matches. */
export function watchCommands(program: RegExp): void {
  watchedPrograms.add(program);
  whenSpawning(observe);
}
