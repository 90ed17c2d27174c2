/** The globals of one JavaScript realm that tracking needs. Jest gives each test file a realm of its own. */
export interface Realm {
  readonly Promise: PromiseConstructor;
  readonly Error: ErrorConstructor;
  readonly process: NodeJS.Process;
}

/** The main realm, and the sandbox that tests run in. A worker runs one at a time. */
export class Realms {
  onSandbox: ((realm: Realm) => void) | undefined;
  #sandbox: WeakRef<Realm> | undefined;

  /** Makes known the sandbox that the package was just loaded from. */
  adopt(realm: Realm): void {
    if (realm === globalThis || this.#sandbox?.deref() === realm) return;
    this.#sandbox = new WeakRef(realm);
    this.onSandbox?.(realm);
  }

  /** The one that tests run in. */
  get current(): Realm {
    return this.#sandbox?.deref() ?? globalThis;
  }

  all(): Realm[] {
    return [...new Set([this.current, globalThis])];
  }
}
