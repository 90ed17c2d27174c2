import { CheckError, messageOf } from '../model/errors';

// An error that is thrown inside a hook would end the user's process, so it is kept for the next check.

let first: { readonly error: unknown } | undefined;

export const hasFault = (): boolean => first !== undefined;

export function recordFault(error: unknown): void {
  first ??= { error };
}

/** Runs an observer. Its error fails the next check, and never reaches the user's code. */
export function safely(observe: () => void): void {
  try {
    observe();
  } catch (error) {
    recordFault(error);
  }
}

/** Fails the check that follows a fault, since a resource may have gone unseen. */
export function throwIfFaulted(): void {
  if (!first) return;
  const { error } = first;
  first = undefined;
  throw new CheckError(`tracking failed, so a resource may have been missed (${messageOf(error)})`, { cause: error });
}
