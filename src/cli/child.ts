import { spawn, type ChildProcess } from 'node:child_process';
import { constants } from 'node:os';
import { readProc } from '../linux/processes';
import { brief, codeOf, messageOf, UsageError } from '../model/errors';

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

/** Runs the user's command on our own standard streams, passes signals on to it, and gives its exit code. */
export function runCommand([program = '', ...args]: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  return new Promise((resolve, reject) => {
    let child: ChildProcess | undefined;
    const forward = (signal: NodeJS.Signals): void => void (terminalSends(signal) || child?.kill(signal));
    const settle = (finish: () => void): void => {
      finish();
      // Whoever goes on after us has its own handlers in place by then.
      setImmediate(() => FORWARDED.forEach((signal) => process.off(signal, forward)));
    };
    const fail = (error: unknown): void =>
      settle(() =>
        reject(
          new UsageError(
            `cannot run ${brief(program)}: ${codeOf(error) === 'ENOENT' ? 'no such command' : messageOf(error)}`,
            { cause: error },
          ),
        ),
      );
    for (const signal of FORWARDED) process.on(signal, forward);
    try {
      child = spawn(program, args, { stdio: 'inherit', env }).on('error', fail);
      child.on('exit', (code, signal) => settle(() => resolve(signal ? exitCodeFor(signal) : (code ?? 1))));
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
