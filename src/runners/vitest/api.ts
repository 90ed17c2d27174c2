import type { VitestTools } from '../../judge';

// The part of Vitest that the adapter uses. The entry point passes it in, since only ES modules can import it.

export interface Suite {
  readonly type: 'suite';
  readonly id: string;
  readonly meta: object;
  readonly name: string;
  readonly mode: string;
  readonly suite?: Suite;
  readonly file: Suite & { readonly filepath: string; readonly projectName?: string; readonly setupDuration?: number };
  readonly tasks: readonly (Suite | Test)[];
  readonly result?: Result;
}

export interface Test {
  readonly type: 'test';
  readonly name: string;
  readonly mode: string;
  readonly suite?: Suite;
  readonly file: Suite['file'];
  readonly context: { readonly signal: AbortSignal };
  readonly timeout: number;
  readonly result?: Result;
  onFinished?: Hook[];
  onFailed?: Hook[];
}

export interface Result {
  state: string;
  errors?: unknown[];
  attempts?: Result[];
}

export type Hook = (...args: never[]) => unknown;

export interface Runner {
  readonly config: {
    readonly maxWorkers?: number;
    readonly fileParallelism?: boolean;
  };
  importFile?: (path: string, source: 'setup' | 'collect') => unknown;
  onBeforeRunSuite?: (suite: Suite) => unknown;
  onAfterRunSuite?: (suite: Suite) => unknown;
  onBeforeRunTask?: (test: Test) => unknown;
  onBeforeTryTask?: (test: Test, ...rest: unknown[]) => unknown;
  onTaskFinished?: (test: Test) => unknown;
  onAfterRetryTask?: (test: Test, ...rest: unknown[]) => unknown;
  onAfterRunTask?: (test: Test) => unknown;
  onTaskUpdate?: (results: [id: string, result: Result, meta: object][], events: never[]) => unknown;
  onCleanupWorkerContext?: (listener: () => unknown) => void;
  runTask?: (test: Test) => unknown;
}

export interface VitestApi extends VitestTools {
  /** Known only if it is older than 4.1. */
  readonly version?: string;
  readonly TestRunner?: {
    /** Vitest 3.2 or 4.0. */
    readonly isOlder?: boolean;
    readonly prototype: Runner;
    getCurrentSuite(): { readonly suite?: Suite; readonly file: Suite['file'] };
    getSuiteHooks(suite: Suite): Record<'beforeAll' | 'afterAll' | 'beforeEach' | 'afterEach', Hook[]>;
    getTestFn(test: Test): () => unknown;
  };
  readonly expect: VitestTools['expect'] & { extend(matchers: Record<string, unknown>): void };
  readonly test?: object;
  readonly it?: object;
  afterAll(fn: () => void): void;
}
