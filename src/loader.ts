import { runInThisContext } from 'node:vm';
import type * as Realms from './tracking/realms';

// Every entry point loads the real modules through here. That gives one tracker for `import` and `require`,
// and for two installed copies. It also takes them out of Jest's sandbox, whose modules and timers may be
// mocked, and which would otherwise load them anew for each test file and be kept alive by them.

type Load = (path: string) => unknown;

export const { version } = require('../package.json') as { version: string };
const KEY = Symbol.for(`haveleaked@${version}`);
const mainRealm = runInThisContext('globalThis') as typeof globalThis & { [KEY]?: Load };

if (!mainRealm[KEY]) {
  const value = mainRealm.process.getBuiltinModule('node:module').createRequire(__filename);
  Object.defineProperty(mainRealm, KEY, { value });
}

/** Gives the module at `path`, relative to this file. */
export function load(path: string): unknown {
  const loadShared = mainRealm[KEY] as Load;
  if (mainRealm !== globalThis) (loadShared('./tracking/realms.js') as typeof Realms).adoptRealm(globalThis);
  return loadShared(path);
}
