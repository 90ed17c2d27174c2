import { liveProcess, process } from '../base/builtins';

/** The globals of one JavaScript realm that tracking needs. Jest gives each test file a realm of its own. */
export interface Realm {
  readonly Promise: PromiseConstructor;
  readonly Error: ErrorConstructor;
  readonly process: NodeJS.Process;
}

let sandbox: WeakRef<Realm> | undefined;
let sandboxProcess: WeakRef<NodeJS.Process> | undefined;

/** Makes known the sandbox that tests run in. A worker has one at a time. Says whether it is a new one. */
export function setSandbox(realm: Realm): boolean {
  if (realm === globalThis || sandbox?.deref() === realm) return false;
  sandbox = new WeakRef(realm);
  sandboxProcess = new WeakRef(realm.process);
  return true;
}

const requires = new WeakMap<Realm, NodeJS.Require>();

/** For a sandbox that has modules of its own. */
export const setRequire = (realm: Realm, own: NodeJS.Require): void => void requires.set(realm, own);

/** What loads a module as the tests would get it. */
export const testsRequire = (): NodeJS.Require => requires.get(testsRealm()) ?? require;

/** The global object that the tests see. */
export const testsRealm = (): Realm => sandbox?.deref() ?? globalThis;

export const allRealms = (): Realm[] => [...new Set([testsRealm(), globalThis])];

/** `process.env` as the tests see it, which under Jest is a copy. */
export const testsEnvironment = (): NodeJS.ProcessEnv => sandboxProcess?.deref()?.env ?? process.env;

export const isProcess = (target: object): boolean => target === liveProcess || target === sandboxProcess?.deref();

/** The `process` that a realm began with. A test may have replaced the global. */
export const processOf = (realm: Realm): NodeJS.Process =>
  (realm !== globalThis && sandboxProcess?.deref()) || liveProcess;
