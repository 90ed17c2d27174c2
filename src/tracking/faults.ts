import { CheckError, messageOf } from '../model/errors';

let fault: { readonly error: unknown } | undefined;

/** Keeps an error from inside a hook, where throwing would end the user's process. */
export function recordFault(error: unknown): void {
  fault ??= { error };
}

export function safely(observe: () => void): void {
  try {
    observe();
  } catch (error) {
    recordFault(error);
  }
}

export function hasFault(): boolean {
  return fault !== undefined;
}

/** Fails the check that follows a fault, since a resource may have gone unseen. */
export function throwIfFaulted(): void {
  if (!fault) return;
  const { error } = fault;
  fault = undefined;
  throw new CheckError(`tracking failed, so a resource may have been missed (${messageOf(error)})`, { cause: error });
}
