import { defineConfig } from 'vitest/config';

// `npm test` runs the first project, and CI runs all.
const PROJECTS = [
  { name: 'main', include: ['test/**/*.test.ts'], maxWorkers: 3 },
  // Every kind and every behaviour of the guard, under each runner and its variants.
  {
    name: 'matrix',
    include: [
      'test/runners/{adoption,calls,conformance,kinds}.test.ts',
      'test/judge/{rules,effects,unawaited,unfinished,ways}.test.ts',
      'test/{check/growth,package/examples,run/shutdown}.test.ts',
      'test/guard/known-leaks/updates.test.ts',
    ],
    maxWorkers: 3,
  },
  // Namespaces and mounts are the whole machine's, so the tests that make them take turns.
  { name: 'system', include: ['test/**/*.system.test.ts'], maxWorkers: 1 },
  // Each file starts a Kubernetes control plane.
  { name: 'cluster', include: ['test/**/*.cluster.test.ts'], maxWorkers: 2 },
  // These try whole set-ups, such as watch modes, compilers and package managers. Most need the npm registry.
  { name: 'setups', include: ['test/setups/*.test.ts'], maxWorkers: 3, testTimeout: 400_000 },
];

export default defineConfig({
  test: {
    // The suite runs under its own guard.
    setupFiles: ['./dist/entries/vitest/recommended.mjs'],
    // Tests import the build, since that is what holds the one tracker.
    server: { deps: { external: [/\/dist\/.*\.c?js$/] } },
    testTimeout: 120_000,
    hookTimeout: 180_000,
    projects: PROJECTS.map((project, index) => ({
      extends: true,
      test: {
        ...project,
        exclude: PROJECTS.slice(index + 1).flatMap(({ include }) => include),
        sequence: { groupOrder: index },
      },
    })),
  },
});
