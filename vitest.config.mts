import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // The suite runs under its own guard.
    setupFiles: ['./dist/runners/vitest/auto.mjs'],
    // Tests import the build, since that is what holds the one tracker.
    server: { deps: { external: [/\/dist\/.*\.c?js$/] } },
    testTimeout: 120_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
});
