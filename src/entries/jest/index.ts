import type { LeakArgument } from '../../check';
import type * as Scopes from '../../guard';
import type { GuardOptions } from '../../config/options';
import type {} from 'expect';
import type { JestGlobals } from '../../judge';
import { load } from '../../loader';

interface LeakMatchers {
  /** Waits briefly for what is new since the baseline to go: `await expect(before).not.toHaveLeaked()`. */
  toHaveLeaked(...filters: LeakArgument[]): Promise<void>;
}

/* eslint-disable @typescript-eslint/no-namespace, @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unused-vars -- these must match Jest's declarations */
declare global {
  namespace jest {
    interface Matchers<R> extends LeakMatchers {}
  }
}
declare module 'expect' {
  interface Matchers<R> extends LeakMatchers {}
}
/* eslint-enable */

const adapter = load('jest');

// Jest answers for this module itself, also with injectGlobals off.
const globals = require('@jest/globals') as JestGlobals;

adapter.addMatcher(globalThis, globals);

/**
 * Guards the tests of this file or `describe` block. Under `haveleaked/jest/recommended`, it sets their options.
 *
 *     guardLeaks({ ignore: [ignoringPackage('pg-pool')] });
 */
export function guardLeaks(options?: GuardOptions): void {
  adapter.guardBlock(globalThis, globals, options);
}

/** Adds filters for the running test alone. */
export const ignoreLeaks: typeof Scopes.ignoreLeaks = adapter.ignoreLeaks;
/** Turns the check off for the running test. */
export const skipLeakCheck: typeof Scopes.skipLeakCheck = adapter.skipLeakCheck;
