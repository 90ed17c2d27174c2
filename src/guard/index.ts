export { FileGuard, type SuiteHooks } from './file-guard';
export { finishedFiles } from './finished-files';
export type { RunnerTraits } from './guarded-file';
export { GuardedScope, ignoreLeaks, runningTest, skipLeakCheck } from './guarded-scope';
export {
  addUpdate,
  collectResults,
  forgetRunFolder,
  RUN_FOLDER_VARIABLE,
  runFolder,
  tellRun,
  WITH_REPORT,
  type Results,
  type RunnerFacts,
} from './results';
export { TestGuard, type TestStatus } from './test-guard';
export { joinErrors, TestLife, type Cleanup } from './test-life';
export { outsideScope } from './lazy-results';
