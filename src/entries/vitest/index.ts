import type * as Entry from './index.mjs' with { 'resolution-mode': 'import' };

// Vite runs every test file as an ES module, but TypeScript resolves the types of a CommonJS package to this file.

/** Guards the tests of this file or `describe` block. Under `haveleaked/vitest/recommended`, it sets their options. */
export declare const guardLeaks: typeof Entry.guardLeaks;
/** Adds filters for the running test alone. */
export declare const ignoreLeaks: typeof Entry.ignoreLeaks;
/** Turns the check off for the running test. */
export declare const skipLeakCheck: typeof Entry.skipLeakCheck;

throw new Error('haveleaked/vitest cannot be loaded with require(), as Vitest itself cannot; use import');
