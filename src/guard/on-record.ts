import { isBrowser } from '../base/libraries';
import type { Finding } from '../judge';
import type { Trace } from '../track';
import type { GuardedScope } from './guarded-scope';

/** The known leaks that a file's tests have turned out to have. Such a test is still judged, but not for what follows from those. */
export class OnRecord {
  readonly #ids = new Set<string>();
  readonly #traces = new WeakSet<Trace>();
  readonly #packages = new WeakMap<GuardedScope, Set<string>>();

  add({ resource: { id, createdBy }, facts: { trace }, scope }: Finding<GuardedScope>): void {
    this.#ids.add(id);
    if (trace?.calls.length) this.#traces.add(trace);
    // A client that is left connected goes on to make sockets and timers of its own.
    if (createdBy && !isBrowser(createdBy))
      this.#packages.set(scope, (this.#packages.get(scope) ?? new Set<string>()).add(createdBy));
  }

  covers({ resource: { id, createdBy = '' }, facts: { trace }, scope }: Finding<GuardedScope>): boolean {
    if (this.#ids.size === 0) return false;
    if (this.#ids.has(id) || this.#packages.get(scope)?.has(createdBy)) return true;
    return [...(trace?.chain() ?? [])].some((link) => this.#traces.has(link));
  }
}
