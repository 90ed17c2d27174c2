import { peek } from '../../base/peek';
import type { GuardedScope } from '../../guard';
import type { State, Test } from './circus';

/** Jest keeps what was thrown beside an error from the place of the test or hook, and for a timeout it throws a string. */
const isTimeout = (entry: unknown): entry is object =>
  Array.isArray(entry) &&
  /^Exceeded timeout of /.test(String(typeof entry[0] === 'string' ? entry[0] : peek(entry[0], 'message')));

/** Jest 29 tells nobody of a timeout. It shows among the errors by the time that Jest calls anything else. */
export class Timeouts {
  readonly #seen = new WeakSet<object>();
  #latest: { readonly scope: GuardedScope; readonly test: Test | null | undefined } | undefined;

  constructor(
    private readonly state: State,
    private readonly noteFor: (scope: GuardedScope) => Error | undefined,
  ) {}

  /** Call it before each test or hook, and after the last. `test` is the one that a timeout of it would fail. */
  noteNext(scope: GuardedScope | undefined, test: Test | null | undefined): void {
    if (this.#latest) this.explain(this.#latest.scope, this.#latest.test);
    // The timeout of a beforeAll hook is among the errors of every test that it was for.
    this.explain(undefined, test);
    this.#latest = scope && { scope, test };
  }

  explain(scope: GuardedScope | undefined, test: Test | null | undefined): void {
    const errors = test ? test.errors : this.state.unhandledErrors;
    if (errors.length === 0) return;
    const fresh = errors.filter(isTimeout).filter((entry) => !this.#seen.has(entry) && this.#seen.add(entry));
    const note = fresh.length > 0 && scope && this.noteFor(scope);
    // For the file's own errors, Jest prints both the message and the stack.
    if (note) errors.push(test ? note : Object.assign(note, { message: '' }));
  }
}
