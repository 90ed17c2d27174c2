import {
  afterCalls,
  assigning,
  context,
  currentScope,
  DETECTOR,
  noteEffect,
  patchProperty,
  safely,
  Scope,
  undoAll,
  type Undo,
} from '../core';
import { watchCalls, type EffectWatcher } from '../judge';

interface Mock {
  (): void;
  readonly mock: { readonly invocationCallOrder: readonly number[]; readonly calls: unknown[] };
}

/** What Vitest and Jest have in common. */
export interface MockingTools {
  readonly fn: () => Mock;
  readonly expect: { getState(): { readonly assertionCalls?: number } };
}

/** By scope, the mocks that it has made. */
const mocksByScope = new WeakMap<Scope, WeakRef<Mock>[]>();
const MOST_KEPT = 1000;
const CALLED_MOCK = 'called a mock';
/** Stands for the maker of all that no test has made. */
const SHARED = new Scope('file');

const mocksOf = (scope: Scope | undefined): Mock[] =>
  ((scope && mocksByScope.get(scope)) ?? []).flatMap((mock) => mock.deref() ?? []);

/** Notes who makes each mock with this method, as a test's own is no other test's concern. */
export const followMocks = (owner: object, name: string): Undo =>
  afterCalls('mocks', owner, name, (_, _args, _wrapper, mock) => {
    const scope = currentScope();
    const maker = scope?.type === 'test' || scope?.exempt ? scope : SHARED;
    const mocks = mocksByScope.get(maker) ?? [];
    if (scope !== DETECTOR && typeof mock === 'function' && mocks.push(new WeakRef(mock as Mock)) > MOST_KEPT)
      mocks.shift();
    mocksByScope.set(maker, mocks);
  });

export function mockEffects({ fn, expect }: MockingTools): EffectWatcher[] {
  // All mocks number their calls from one counter, so calling a mock of our own shows how often any other was called.
  const callsOfOthers = (scope: Scope | undefined): number => {
    const mock = fn();
    mock();
    const own = scope?.type === 'test' ? mocksOf(scope) : [];
    return own.reduce((rest, { mock: { calls } }) => rest - calls.length, mock.mock.invocationCallOrder[0] ?? NaN);
  };
  const watchMocks: EffectWatcher = (watch) => {
    const before = callsOfOthers(watch.scope);
    // A count has no stack, but each call is added to its mock's list.
    const lists = watch.needsStacks
      ? [SHARED, context.runningScope].flatMap(mocksOf).map(({ mock }) => mock.calls)
      : [];
    return undoAll([
      ...lists.map((list) => watchCalls(list, 'push', 'mock', CALLED_MOCK)),
      () => callsOfOthers(watch.scope) > before + 1 && watch.onEffect({ kind: 'mock', text: CALLED_MOCK }),
    ]);
  };
  // Each assertion reads their number, to add one.
  const watchExpect: EffectWatcher = () => {
    const state = expect.getState();
    const value = state.assertionCalls;
    const get = (): unknown => (safely(() => noteEffect('mock', 'called expect', get)), value);
    return patchProperty('effects of late code', state, 'assertionCalls', { get, set: assigning('assertionCalls') });
  };
  return [watchMocks, watchExpect];
}
