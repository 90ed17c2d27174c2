import path from 'node:path';
import type { ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { brief, codeOf, messageOf, UsageError } from '../../base/errors';
import { signalGroup, spawnCommand } from '../../base/system/children';
import { readProc } from '../../base/system/processes';

const FORWARDED: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];

export const exitCodeFor = (signal: NodeJS.Signals): number => 128 + constants.signals[signal];

// A terminal sends Ctrl-C to the command too, and many take a second one as "quit without cleaning up".
function terminalSends(signal: NodeJS.Signals): boolean {
  if (signal !== 'SIGINT' && signal !== 'SIGQUIT') return false;
  const stat = readProc('self/stat');
  if (!stat) return process.stdin.isTTY;
  const [, , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return group === foregroundGroup;
}

function whyNotStarted(error: unknown, program: string, env: NodeJS.ProcessEnv): string {
  const code = codeOf(error);
  if (code === 'ENOENT') return 'no such command';
  if (code !== 'EACCES') return messageOf(error);
  // The search also ends in EACCES when it finds nothing and one folder of PATH is closed to us, as after `su`.
  const isMissing =
    path.basename(program) === program &&
    !env.PATH?.split(path.delimiter).some((folder) => existsSync(path.join(folder, program)));
  return isMissing ? 'no such command' : 'it is not executable, or permission is denied';
}

interface CommandOptions {
  readonly cwd?: string;
  readonly onStart?: (pid: number | undefined) => void;
  /** Is given a copy of what the command prints. */
  readonly onOutput?: (text: string) => void;
  /** Ends the command and all that it started. For that, it gets a process group of its own, and no input. */
  readonly signal?: AbortSignal;
}

/** Runs the user's command on our own standard streams, passes signals on to it, and gives its exit code. */
export function runCommand(
  [program = '', ...args]: readonly string[],
  env: NodeJS.ProcessEnv,
  { cwd, onStart, onOutput, signal: abort }: CommandOptions = {},
): Promise<number> {
  return new Promise((resolve, reject) => {
    let child: ChildProcess | undefined;
    const detached = abort !== undefined && process.platform !== 'win32';
    const send = (signal: NodeJS.Signals): void => {
      if (detached) signalGroup(child?.pid, signal);
      else child?.kill(signal);
    };
    const forward = (signal: NodeJS.Signals): void => (detached || !terminalSends(signal) ? send(signal) : undefined);
    abort?.addEventListener('abort', () => send('SIGKILL'));
    const settle = (finish: () => void): void => {
      finish();
      // Whoever goes on after us has its own handlers in place by then.
      setImmediate(() => FORWARDED.forEach((signal) => process.off(signal, forward)));
    };
    const fail = (error: unknown): void =>
      settle(() =>
        reject(new UsageError(`cannot run ${brief(program)}: ${whyNotStarted(error, program, env)}`, { cause: error })),
      );
    for (const signal of FORWARDED) process.on(signal, forward);
    try {
      child = spawnCommand(program, args, {
        stdio: onOutput ? [detached ? 'ignore' : 'inherit', 'pipe', 'pipe'] : 'inherit',
        env,
        cwd,
        detached,
      }).on('error', fail);
      for (const name of ['stdout', 'stderr'] as const)
        child[name]?.setEncoding('utf8').on('data', (text: string) => (process[name].write(text), onOutput?.(text)));
      onStart?.(child.pid);
      child.on(onOutput ? 'close' : 'exit', (code: number | null, signal: NodeJS.Signals | null) =>
        settle(() => resolve(signal ? exitCodeFor(signal) : (code ?? 1))),
      );
    } catch (error) {
      fail(error);
    }
  });
}

/** Calls `stop` on each signal that asks a process to end. Gives the function that stops listening. */
export function onTermination(stop: (signal: NodeJS.Signals) => void): () => void {
  for (const signal of FORWARDED) process.on(signal, stop);
  return () => FORWARDED.forEach((signal) => process.off(signal, stop));
}
