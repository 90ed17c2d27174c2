import type * as Scopes from '../../guard';
import type { GuardOptions } from '../../config/options';
import { load } from '../../loader';

const adapter = load('mocha');

/**
 * Guards the tests of this file or `describe` block. Under `haveleaked/mocha/recommended`, it sets their options.
 *
 *     guardLeaks({ ignore: [ignoringPackage('pg-pool')] });
 */
export function guardLeaks(options?: GuardOptions): void {
  adapter.guardSuite(options);
}

/** Adds filters for the running test alone. */
export const ignoreLeaks: typeof Scopes.ignoreLeaks = adapter.ignoreLeaks;
/** Turns the check off for the running test. */
export const skipLeakCheck: typeof Scopes.skipLeakCheck = adapter.skipLeakCheck;
