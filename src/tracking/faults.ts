import { CheckError, messageOf } from '../model/errors';

/** Keeps an error from inside a hook, where throwing would end the user's process. */
export class Faults {
  #first: { readonly error: unknown } | undefined;

  get hasAny(): boolean {
    return this.#first !== undefined;
  }

  record(error: unknown): void {
    this.#first ??= { error };
  }

  contain(observe: () => void): void {
    try {
      observe();
    } catch (error) {
      this.record(error);
    }
  }

  /** Fails the check that follows a fault, since a resource may have gone unseen. */
  throwIfAny(): void {
    if (!this.#first) return;
    const { error } = this.#first;
    this.#first = undefined;
    throw new CheckError(`tracking failed, so a resource may have been missed (${messageOf(error)})`, { cause: error });
  }
}
