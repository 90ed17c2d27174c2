import { tap, type Claim } from './claims';
import { ambient } from './context';
import { ownerOf } from './handles';
import { whenSpawning, type SpawnObserver } from './spawns';

/** A command that this thread ran, or is running. */
export interface Command extends Claim {
  /** Its arguments, those of a shell's script included. */
  readonly words: readonly string[];
  readonly folder: string;
  /** The start of its standard output, where that went to a pipe. */
  body: string;
  hasFailed(): boolean;
  isOver(): boolean;
}

const MOST_KEPT = 10_000;
const commands: Command[] = [];
const programs: RegExp[] = [];

const observe: SpawnObserver = ({ args }, trace, folder) => {
  const words = args.flatMap((argument) => argument.split(/[\s"']+|(&&|\|\||[;&|])/)).filter(Boolean);
  if (!words.some((word) => programs.some((program) => program.test(word)))) return undefined;
  const command: Command = {
    words,
    folder: folder ?? process.cwd(),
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

/** Those that did not fail, oldest first. */
export const recentCommands = (): Command[] => commands.filter((command) => !command.hasFailed());

export function forgetCommands(): void {
  commands.length = 0;
}

/** The values of a flag, in both of its spellings. */
export function flagValues(words: readonly string[], ...flags: string[]): string[] {
  return words.flatMap((word, index) =>
    flags.flatMap((flag) =>
      word === flag ? (words[index + 1] ?? []) : word.startsWith(`${flag}=`) ? word.slice(flag.length + 1) : [],
    ),
  );
}

/** A shell's script as its simple commands. */
export function simpleCommands(words: readonly string[]): string[][] {
  const parts: string[][] = [[]];
  for (const word of words) {
    if (/^(&&|\|\||[;&|])$/.test(word)) parts.push([]);
    else parts.at(-1)?.push(word);
  }
  return parts;
}
