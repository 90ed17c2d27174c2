import * as vitest from 'vitest';
import type { GuardOptions } from '../../config/options.js';
import type * as Loader from '../../loader.js';
import type { VitestApi } from '../../runners/vitest/api.js';

// A browser project may share its set-up files, so nothing of Node's is imported by name.
const require =
  '__vitest_browser__' in globalThis
    ? undefined
    : process.getBuiltinModule('node:module').createRequire(import.meta.url);

/** Nothing, in a browser. */
export const adapter: ReturnType<typeof Loader.load<'vitest'>> | undefined =
  require && (require('../../loader.js') as typeof Loader).load('vitest', globalThis);

/** Vitest 3.2 and 4.0 export the same class and functions as later ones, from two other modules. */
async function olderRunner(version: string): Promise<VitestApi['TestRunner']> {
  if (!/^(3\.[2-9]|4\.0)\./.test(version)) return undefined;
  // Later versions lack these, so no bundler may see their names.
  const [runners, suite] = (await Promise.all(
    ['runners', 'suite'].map((name) => import(['vitest', name].join('/'))),
  )) as [
    { VitestTestRunner: { prototype: object } },
    { getCurrentSuite(): { suite?: object }; getHooks: unknown; getFn: unknown },
  ];
  const { getHooks: getSuiteHooks, getFn: getTestFn } = suite;
  // Their suites learn of their file only once it has been collected.
  const getCurrentSuite = (): object => ({
    suite: suite.getCurrentSuite().suite,
    file: (Reflect.get(globalThis, '__vitest_worker__') as { current: object }).current,
  });
  const { prototype } = runners.VitestTestRunner;
  return { prototype, getCurrentSuite, getSuiteHooks, getTestFn, isOlder: true } as VitestApi['TestRunner'];
}

/** In a workspace, the copy of Vitest beside this package may not be the one that runs the project. */
function runningVersion(load: NodeJS.Require): string {
  const { root } = (Reflect.get(globalThis, '__vitest_worker__') as { config: { root: string } }).config;
  const paths = [root, ...(load.resolve.paths('vitest') ?? [])];
  return (load(load.resolve('vitest/package.json', { paths })) as { version: string }).version;
}

const own = vitest as unknown as VitestApi;
const version = require && !own.TestRunner ? runningVersion(require) : undefined;
const api: VitestApi = version ? { ...own, version, TestRunner: await olderRunner(version) } : own;

adapter?.extendVitest(api);
if (api.TestRunner)
  (require?.('../../loader.js') as typeof Loader | undefined)?.bisectAgent()?.attachVitest(api.TestRunner);

export function guardSuite(options: GuardOptions | undefined, isEntry?: true): Promise<void> | undefined {
  if (adapter) return adapter.guardSuite(api, options, isEntry);
  // The global set-up says it once, in the summary.
  if (!(vitest.inject as (key: string) => unknown)('haveleaked:hasSummary'))
    console.warn('haveleaked: these tests are not checked; they run in a browser');
  return undefined;
}
