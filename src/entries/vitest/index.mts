import 'vitest';
import type { LeakArgument } from '../../check/index.js';
import type * as Scopes from '../../guard/index.js';
import type { GuardOptions } from '../../config/options.js';
import { adapter, guardSuite } from './connect.mjs';

declare module 'vitest' {
  // Without type parameters, this merges with the declarations of Vitest 4 and 5 alike.
  interface Matchers {
    /** Waits briefly for what is new since the baseline to go: `await expect(before).not.toHaveLeaked()`. */
    toHaveLeaked(...filters: LeakArgument[]): Promise<void>;
  }
}

const inBrowser = (): void => {};

/**
 * Guards the tests of this file or `describe` block. Under `haveleaked/vitest/recommended`, it sets their options.
 *
 *     guardLeaks({ ignore: [ignoringPackage('pg-pool')] });
 */
export function guardLeaks(options?: GuardOptions): void {
  void guardSuite(options);
}

/** Adds filters for the running test alone. */
export const ignoreLeaks: typeof Scopes.ignoreLeaks = adapter?.ignoreLeaks ?? inBrowser;
/** Turns the check off for the running test. */
export const skipLeakCheck: typeof Scopes.skipLeakCheck = adapter?.skipLeakCheck ?? inBrowser;
