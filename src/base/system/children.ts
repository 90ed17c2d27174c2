import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { process } from '../builtins';

/** Signals a child that was started as `detached`, and so all that it started in turn. Windows has no groups. */
export function signalGroup(pid: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (pid) process.kill(process.platform === 'win32' ? pid : -pid, signal);
  } catch {
    // Nothing is left of it.
  }
}

/** On Windows npm, npx and every other tool is a .cmd file, which only a shell starts. This quotes for that shell. */
export const spawnCommand = (program: string, args: readonly string[], options: SpawnOptions): ChildProcess =>
  (process.platform === 'win32' ? (require('cross-spawn') as typeof spawn) : spawn)(program, args, options);
