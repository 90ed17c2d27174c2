import { defineConfig } from 'vitest/config';

// Namespaces and mounts are the whole machine's, so the tests that make them take turns.
const SYSTEM = ['test/**/*.system.test.ts'];

// These try whole set-ups, such as watch modes, compilers and package managers. They take minutes, and most need the npm registry.
const SETUPS = ['test/setups/*.test.ts'];

export default defineConfig({
  test: {
    // The suite runs under its own guard.
    setupFiles: ['./dist/entries/vitest/recommended.mjs'],
    // Tests import the build, since that is what holds the one tracker.
    server: { deps: { external: [/\/dist\/.*\.c?js$/] } },
    testTimeout: 120_000,
    hookTimeout: 180_000,
    projects: [
      {
        extends: true,
        test: {
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: [...SYSTEM, ...SETUPS],
          maxWorkers: 3,
          sequence: { groupOrder: 0 },
        },
      },
      { extends: true, test: { name: 'system', include: SYSTEM, maxWorkers: 1, sequence: { groupOrder: 1 } } },
      {
        extends: true,
        test: { name: 'setups', include: SETUPS, maxWorkers: 3, testTimeout: 400_000, sequence: { groupOrder: 2 } },
      },
    ],
  },
});
