import { inspect } from './builtins';

/** A wrong argument, option or file. Trying again cannot help. */
export class UsageError extends TypeError {
  override readonly name: string = 'UsageError';

  constructor(problem: string, options?: ErrorOptions) {
    super(`haveleaked: ${problem}`, options);
  }
}

/** The check could not run, so nothing is known about leaks. */
export class CheckError extends Error {
  override readonly name: string = 'CheckError';

  constructor(
    readonly reason: string,
    options?: ErrorOptions,
  ) {
    super(`haveleaked could not check: ${reason}`, options);
  }
}

/** A value on one short line, for an error message. */
export function brief(value: unknown): string {
  return inspect(value, { depth: 1, breakLength: Infinity, compact: true, maxArrayLength: 5, maxStringLength: 80 });
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' && message !== '' ? message : (codeOf(error) ?? String(error));
}

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The user has stopped a command. */
export class Interrupted extends Error {}
