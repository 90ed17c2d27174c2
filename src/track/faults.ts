import { CheckError, messageOf } from '../base/errors';

/** Our own code has failed. Under a guard that fails no test, and leaves the file not judged. */
export class Fault extends CheckError {
  constructor(cause: unknown) {
    super(`tracking failed, so a resource may have been missed (${messageOf(cause)})`, { cause });
  }
}

// An error that is thrown inside a hook would end the user's process, so it is kept for the next check.
let first: { readonly error: unknown } | undefined;

export const hasFault = (): boolean => first !== undefined;

export function recordFault(error: unknown): undefined {
  first ??= { error };
}

/** Runs our own work inside the user's or the runner's. Its error is for the next check, and never reaches them. */
export function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    return recordFault(error);
  }
}

export const safely = (observe: () => void): void => void attempt(observe);

/** Stops the check that follows a fault, since a resource may have gone unseen. */
export function throwIfFaulted(): void {
  if (!first) return;
  const { error } = first;
  first = undefined;
  throw new Fault(error);
}

const blindSpots = new Set<string>();

/** For a hook into another package that was tried, and saw nothing. Without it, a file cannot be said to have no leaks. */
export const noteBlindSpot = (subject: string, lacking: string): void =>
  void blindSpots.add(`${subject} could not be followed, as this release does not know this version of ${lacking}`);

export function takeBlindSpots(): string[] {
  const taken = [...blindSpots];
  blindSpots.clear();
  return taken;
}
