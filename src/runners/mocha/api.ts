import { createRequire } from 'node:module';
import { join, process, realpathSync } from '../../base/builtins';
import { CheckError } from '../../base/errors';
import type { UserFunction } from '../wrap';

// The part of Mocha that the adapter uses.

export interface Runnable {
  readonly title: string;
  readonly parent: Suite;
  readonly file?: string;
  readonly state?: string;
  readonly err?: unknown;
  fn?: UserFunction;
  titlePath(): string[];
  isPending(): boolean;
  timeout(): number;
}

export interface Suite {
  readonly root: boolean;
  readonly parent?: Suite;
  readonly file?: string;
  readonly suites: Suite[];
  readonly tests: readonly Runnable[];
  getHooks(stage: string): Runnable[];
  beforeAll(title: string, fn: () => unknown): unknown;
  hasOnly(): boolean;
  _createHook(title: string, fn: () => void): Runnable;
}

export interface Runner {
  readonly suite: Suite;
  readonly test?: Runnable;
  hook: (stage: string, next: (error?: unknown) => void) => void;
  emit: (event: string, ...args: unknown[]) => boolean;
  fail: (runnable: Runnable, error: Error, force?: boolean) => void;
}

export interface Mocha {
  readonly suite: Suite;
  readonly options: Partial<Record<'globalSetup' | 'globalTeardown', (() => unknown)[]>> & {
    readonly watch?: boolean;
    readonly exit?: boolean;
    readonly reporter?: unknown;
    readonly reporterOption?: { readonly output?: string };
  };
}

interface MochaModule {
  readonly Suite?: unknown;
  readonly Runner?: { readonly prototype: Runner };
  readonly default?: MochaModule;
}

function* copiesOfMocha(): Generator<MochaModule> {
  const loaded = Object.values(require.cache).filter((entry) => entry?.filename?.includes('mocha'));
  const sources = [
    ...loaded.map((entry) => (): unknown => entry?.exports),
    (): unknown => createRequire(realpathSync(process.argv[1] ?? ''))('mocha'),
    (): unknown => createRequire(join(process.cwd(), 'package.json'))('mocha'),
  ];
  for (const source of sources) {
    try {
      const exported = source() as MochaModule | undefined;
      for (const candidate of [exported, exported?.default]) if (candidate?.Runner && candidate.Suite) yield candidate;
    } catch {
      // Mocha is not installed there.
    }
  }
}

/** The prototype of the class `Mocha`, if a copy is at hand. */
export function mochaPrototype(): object | undefined {
  for (const copy of copiesOfMocha()) if (typeof copy === 'function') return (copy as { prototype: object }).prototype;
  return undefined;
}

/** Mocha gives hooks no way to its runner, so this finds the copy of Mocha that made the suite. */
export function runnerPrototype(root: Suite): Runner {
  for (const { Suite, Runner } of copiesOfMocha()) if (Suite === root.constructor && Runner) return Runner.prototype;
  throw new CheckError('the running copy of Mocha was not found');
}
