import { UsageError } from '../../base/errors';
import { hiddenKey } from '../../base/peek';
import type { UserFunction } from '../wrap';

// The part of jest-circus's state that the adapter uses. Jest 29 offers its events only to a test environment.

export interface Block {
  readonly type: 'describeBlock';
  readonly name: string;
  readonly parent?: Block;
  readonly children: readonly (Block | Test)[];
  readonly hooks: Hook[];
}

export interface Test {
  readonly type: 'test';
  readonly name: string;
  readonly parent: Block;
  readonly concurrent?: boolean;
  readonly timeout?: number;
  readonly status?: string | null;
  readonly errors: unknown[];
  fn?: UserFunction;
}

export interface Hook {
  readonly type: 'beforeAll' | 'beforeEach' | 'afterEach' | 'afterAll';
  readonly timeout?: number;
  fn: UserFunction;
}

export interface State {
  readonly rootDescribeBlock: Block;
  readonly currentDescribeBlock: Block;
  readonly currentlyRunningTest?: Test | null;
  readonly hasStarted: boolean;
  readonly testTimeout: number;
  readonly unhandledErrors: unknown[];
}

export function circusState(sandbox: object): State {
  const key = hiddenKey(sandbox, 'JEST_STATE_SYMBOL');
  if (!key)
    throw new UsageError(
      "haveleaked/jest works in a test file or in setupFilesAfterEnv (not setupFiles), under Jest's default runner, jest-circus",
    );
  return (sandbox as Record<symbol, State>)[key] as State;
}

export type EventHandler = (event: { readonly name: string; readonly test?: Test }, state: State) => unknown;

/** From Jest 30 on. */
export function eventHandlers(sandbox: object): EventHandler[] | undefined {
  return (sandbox as Record<symbol, EventHandler[] | undefined>)[Symbol.for('EVENT_HANDLERS')];
}

/** A hook without a time limit: the check has its own. */
export function makeHook(type: Hook['type'], parent: Block, fn: () => unknown): Hook {
  return { type, fn, parent, asyncError: new Error(), seenDone: false, timeout: 2 ** 31 - 1 } as Hook;
}
