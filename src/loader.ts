import { runInThisContext } from 'node:vm';
import type * as ModulePack from './module-pack';
import type * as Realms from './tracking/realms';

// Every entry point loads the real modules through here. That gives one tracker for `import` and `require`,
// and for two installed copies. It also takes them out of Jest's sandbox, whose modules and timers may be
// mocked, and which would otherwise load them anew for each test file and be kept alive by them.

type Load = (path: string) => unknown;

export const { version } = require('../package.json') as { version: string };
const KEY = Symbol.for(`haveleaked@${version}`);
const mainRealm = runInThisContext('globalThis') as typeof globalThis & { [KEY]?: Load };

if (!mainRealm[KEY]) {
  const requireOutside = mainRealm.process.getBuiltinModule('node:module').createRequire(__filename);
  const { loadPacked } = requireOutside('./module-pack.js') as typeof ModulePack;
  Object.defineProperty(mainRealm, KEY, { value: loadPacked });
  // These take the real timers and streams, before a test can replace them.
  for (const path of ['./tracking/clock.js', './report/warn.js']) loadPacked(path);
}

/** Gives the module at `path`, relative to this file. */
export function load(path: string): unknown {
  const loadShared = mainRealm[KEY] as Load;
  if (mainRealm !== globalThis) (loadShared('./tracking/realms.js') as typeof Realms).adoptRealm(globalThis);
  return loadShared(path);
}
