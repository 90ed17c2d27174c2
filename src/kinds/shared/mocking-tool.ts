import { testsEnvironment } from '../../core';

/** Whose functions work a spy or a fake clock here. */
export function mockingTool(): 'vitest' | 'jest' | 'other' {
  const env = testsEnvironment();
  return env.VITEST_WORKER_ID ? 'vitest' : env.JEST_WORKER_ID ? 'jest' : 'other';
}
