import type { UserFunction } from '../wrap';

// The part of node:test's internal Test class that the adapter uses. Suites, hooks and the root are Tests too.
// Its public hooks cannot come after `t.after()`, nor tell concurrent tests' code apart.

export interface Test {
  readonly name: string;
  readonly parent: Test | null;
  readonly root: Test;
  readonly loc?: { readonly file?: string };
  readonly skipped: boolean;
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
  postRun: (cancellation?: unknown) => void;
  getRunArgs: () => { readonly ctx: object };
  runInAsyncScope: (fn: UserFunction, ...rest: unknown[]) => unknown;
  diagnostic(message: string): void;
}

export function nameOf({ name, parent }: Test): string {
  return parent?.parent ? `${nameOf(parent)} > ${name}` : name;
}
