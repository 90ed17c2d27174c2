import { runInThisContext } from 'node:vm';
import type { requireChunk } from './base/chunks';
import type { JestGlobals } from './judge';
import type * as GlobalSetup from './runners/global-setup';
import type * as Jest from './runners/jest/adapter';
import type * as Mocha from './runners/mocha/adapter';
import type * as NodeTest from './runners/node-test/adapter';
import type * as Sandbox from './runners/sandbox';
import type * as Vitest from './runners/vitest/adapter';
import type * as Why from './runners/why';
import type * as Bisect from './tools/bisect/agents';

// Every entry point loads the library through here. That gives one tracker for `import` and `require`,
// and for two installed copies. It also takes the library out of Jest's sandbox, whose modules and timers may be
// mocked, and which would otherwise load it anew for each test file and be kept alive by it.

/** The chunks in `dist/lib` that entry points ask for. `scripts/build.mjs` lists their sources. */
interface Chunks {
  bisect: typeof Bisect;
  jest: typeof Jest;
  mocha: typeof Mocha;
  'node-test': typeof NodeTest;
  'global-setup': typeof GlobalSetup;
  sandbox: typeof Sandbox;
  vitest: typeof Vitest;
  why: typeof Why;
}

const { version } = require('../package.json') as { version: string };
const KEY = Symbol.for(`haveleaked@${version}`);
const mainRealm = runInThisContext('globalThis') as typeof globalThis & { [KEY]?: typeof requireChunk };

if (!mainRealm[KEY]) {
  const requireOutside = mainRealm.process.getBuiltinModule('node:module').createRequire(__filename);
  const chunks = requireOutside('./lib/chunks.js') as { requireChunk: typeof requireChunk };
  Object.defineProperty(mainRealm, KEY, { value: chunks.requireChunk });
}

/** `realm` is the caller's, where that has loaded this file from outside its sandbox. */
export function load<Name extends keyof Chunks>(name: Name, realm: typeof globalThis = globalThis): Chunks[Name] {
  const chunk = <N extends keyof Chunks>(file: N): Chunks[N] => mainRealm[KEY]?.(file) as Chunks[N];
  if (mainRealm !== realm) {
    chunk('sandbox').setRequire(realm, require);
    chunk('sandbox').adoptRealm(realm);
    // Jest answers for this module itself, also with injectGlobals off.
    chunk('sandbox').adoptJest(realm, () => require('@jest/globals') as JestGlobals);
  }
  return chunk(name);
}

/** The part that steers a run under `haveleaked bisect`, and nothing in any other run. */
export const bisectAgent = (): Chunks['bisect'] | undefined =>
  mainRealm.process.env.HAVELEAKED_BISECT ? load('bisect') : undefined;
