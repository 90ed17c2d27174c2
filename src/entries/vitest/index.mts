import { createRequire } from 'node:module';
import * as vitest from 'vitest';
import type { LeakArgument } from '../../verdict/have-leaked.js';
import type * as Scopes from '../../guard/guarded-scope.js';
import type { GuardOptions } from '../../config/options.js';
import type * as Loader from '../../loader.js';
import type { VitestApi } from '../../runners/vitest/api.js';

declare module 'vitest' {
  // Without type parameters, this merges with the declarations of Vitest 4 and 5 alike.
  interface Matchers {
    /** Waits briefly for what is new since the baseline to go: `await expect(before).not.toHaveLeaked()`. */
    toHaveLeaked(...filters: LeakArgument[]): Promise<void>;
  }
}

const { load } = createRequire(import.meta.url)('../../loader.js') as typeof Loader;
const adapter = load('vitest');
const api = vitest as unknown as VitestApi;

adapter.addMatcher(api);

/**
 * Guards the tests of this file or `describe` block. Under `haveleaked/vitest/auto`, it sets their options.
 *
 *     guardLeaks({ ignore: [ignoringPackage('pg-pool')] });
 */
export function guardLeaks(options?: GuardOptions): void {
  void adapter.guardSuite(api, options);
}

/** Adds filters for the running test alone. */
export const ignoreLeaks: typeof Scopes.ignoreLeaks = adapter.ignoreLeaks;
/** Turns the check off for the running test. */
export const skipLeakCheck: typeof Scopes.skipLeakCheck = adapter.skipLeakCheck;
