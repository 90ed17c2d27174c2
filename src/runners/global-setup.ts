export { beginJestRun, endJestRun } from './jest/run';
export { beginVitestRun, endVitestRun } from './vitest/run';
