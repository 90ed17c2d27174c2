/** The globals of one JavaScript realm that tracking needs. Jest gives each test file a realm of its own. */
export interface Realm {
  readonly Promise: PromiseConstructor;
  readonly Error: ErrorConstructor;
  readonly process: NodeJS.Process;
}

let sandbox: WeakRef<Realm> | undefined;
let onSandbox: ((realm: Realm) => void) | undefined;

/** Makes known the sandbox that the package was just loaded from. A worker runs one at a time. */
export function adoptRealm(realm: Realm): void {
  if (realm === globalThis || sandbox?.deref() === realm) return;
  sandbox = new WeakRef(realm);
  onSandbox?.(realm);
}

/** The current sandbox, if any, and the main realm. */
export function realms(): [Realm, ...Realm[]] {
  const realm = sandbox?.deref();
  return realm ? [realm, globalThis] : [globalThis];
}

export function whenSandboxAdopted(listener: typeof onSandbox): void {
  onSandbox = listener;
}
