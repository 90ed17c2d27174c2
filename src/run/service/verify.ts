import type { ChildProcess } from 'node:child_process';
import { SIGNALS } from '../../base/builtins';
import { aDuration, aFunction, isRecord, isText, merged, rule, shape } from '../../base/validate';
import { CallSite, configuredFilters, followCheck } from '../../check';
import { toFilter, type FilterLike } from '../../config/filters/filter';
import { callerContext } from '../../track';

/** How `verifyShutdown` starts and stops the service. */
export interface ShutdownOptions {
  /** What tells it to stop. Default: `'SIGTERM'`. */
  readonly signal?: NodeJS.Signals | undefined;
  /** The milliseconds that it then has to end. Default: 5000. */
  readonly timeout?: number | undefined;
  readonly cwd?: string | undefined;
  /** Variables that it gets on top of this process's. */
  readonly env?: NodeJS.ProcessEnv | undefined;
}

const aCommand = rule(
  "an array of a program and its arguments, such as ['node', 'server.js']",
  (value) => Array.isArray(value) && isText(value[0]) && value.every((word) => typeof word === 'string'),
);
const OPTIONS = shape({
  signal: rule(
    "a signal that a process can handle, such as 'SIGTERM'",
    (value) => String(value) in SIGNALS && !/KILL|STOP|URG/.test(String(value)),
  ),
  timeout: aDuration,
  cwd: rule('a path', isText),
  env: rule('an object of variables', isRecord),
});

/**
 * Starts a service, lets `use` work with it, tells it to stop, and rejects with a `LeakError` if it does not stop cleanly.
 *
 *     await verifyShutdown(['node', 'server.js'], (child) => once(child.stdout, 'data'));
 */
export function verifyShutdown(
  command: readonly string[],
  use: (
    child: ChildProcess & {
      readonly stdout: NonNullable<ChildProcess['stdout']>;
      readonly stderr: NonNullable<ChildProcess['stderr']>;
    },
  ) => unknown,
  ...filtersAndOptions: (FilterLike | ShutdownOptions)[]
): Promise<void> {
  const asCaller = callerContext();
  return followCheck(new CallSite('verifyShutdown', verifyShutdown), async () => {
    aCommand(command, 'the command of verifyShutdown()');
    aFunction(use, 'argument 2 of verifyShutdown()');
    const [filters, given] = [[...configuredFilters()], [] as ShutdownOptions[]];
    for (const [index, argument] of filtersAndOptions.entries()) {
      const place = `argument ${index + 3} of verifyShutdown()`;
      if (isRecord(argument) && !(Symbol.iterator in argument)) given.push((OPTIONS(argument, place), argument));
      else filters.push(toFilter(argument, place));
    }
    const { signal = 'SIGTERM', timeout = 5000, cwd, env } = merged<ShutdownOptions>(...given);
    const { assertShutdown } = await import('./shutdown.js');
    await assertShutdown({
      command,
      use: (child) => asCaller(() => use(child as never)),
      signal,
      timeout,
      cwd,
      env,
      filters,
    });
  });
}
