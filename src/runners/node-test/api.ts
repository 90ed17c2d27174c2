import { process } from '../../base/builtins';
import type { UserFunction } from '../wrap';

// The part of node:test's internal Test class that the adapter uses. Suites, hooks and the root are Tests too.
// Its public hooks cannot come after `t.after()`, nor tell concurrent tests' code apart.

export interface ResolvedOptions {
  readonly forceExit?: boolean;
  readonly globalSetupPath?: string;
  readonly [filter: string]: unknown;
}

export interface Test {
  readonly name: string;
  readonly parent: Test | null;
  readonly root: Test;
  readonly loc?: { readonly file?: string };
  readonly skipped: boolean;
  readonly isTodo?: boolean;
  readonly expectFailure?: unknown;
  readonly cancelled?: boolean;
  /** Of the root, from Node 22 on: its options, from flags and config file alike. */
  readonly config?: ResolvedOptions;
  readonly signal: AbortSignal;
  readonly timeout: number | null;
  readonly reportedType?: string;
  readonly hookType?: string;
  readonly parentTest?: Test | null;
  readonly hooks: { after: { readonly fn?: unknown; run(): unknown }[] };
  activeSubtests: number;
  passed: boolean;
  error: unknown;
  run: (...args: unknown[]) => Promise<void>;
  fail: (error: unknown) => void;
  postRun: (cancellation?: unknown) => void;
  getRunArgs: () => { readonly ctx: object };
  runInAsyncScope: (fn: UserFunction, ...rest: unknown[]) => unknown;
  diagnostic(message: string): void;
}

export function nameOf({ name, parent }: Test): string {
  return parent?.parent ? `${nameOf(parent)} > ${name}` : name;
}

/** Its failure does not fail the run. */
export const mayFail = (test: Test | null): boolean =>
  test !== null && (test.isTodo === true || Boolean(test.expectFailure) || mayFail(test.parent));

// Node 20 has no config file, and keeps its options to itself.
const hasFlag = (pattern: RegExp): boolean =>
  [...process.execArgv, ...(process.env.NODE_OPTIONS ?? '').split(' ')].some((flag) => pattern.test(flag));

const FILTERS = ['only', 'testNamePatterns', 'testSkipPatterns', 'testTagFilters', 'rerunFailuresFilePath'];

export const filtersTests = ({ config }: Test): boolean =>
  config ? FILTERS.some((key) => config[key]) : hasFlag(/^--test-(only|name-pattern)/);

export const forcesExit = ({ config }: Test): boolean => config?.forceExit ?? hasFlag(/^--test-force-exit$/);
