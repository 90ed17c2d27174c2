import { assigning, noteEffect, patchProperty, safely, type Scope, undoAll } from '../../track';
import type { RunnerWatchers } from '../effects/effects';
import { CALLED_MOCK, Mocks } from '../effects/mocks';
import { watchCalls, type EffectWatcher } from '../effects/watchers';

interface Mock {
  (): void;
  mockClear(): void;
  readonly mock: { readonly invocationCallOrder: readonly number[]; readonly calls: unknown[] };
}

/** What Vitest and Jest have in common. */
export interface MockingTools {
  readonly fn: () => Mock;
  readonly expect: { getState(): { readonly assertionCalls?: number } };
}

export const mocks: Mocks<Mock> = new Mocks();

export function mockEffects({ fn, expect }: MockingTools): Omit<RunnerWatchers, 'follow'> {
  let probe: Mock | undefined;
  // All mocks number their calls from one counter, so calling a mock of our own shows how often any other was called.
  const callsOfOthers = (scope: Scope | undefined): number => {
    const mock = (probe ??= fn());
    mock.mockClear();
    mock();
    const own = mocks.madeBy(scope);
    return own.reduce((rest, { mock: { calls } }) => rest - calls.length, mock.mock.invocationCallOrder[0] ?? NaN);
  };
  const counter: EffectWatcher = (watch) => {
    if (watch.needsStacks) return undefined;
    const before = callsOfOthers(watch.scope);
    return () => callsOfOthers(watch.scope) > before + 1 && watch.onEffect({ kind: 'mock', text: CALLED_MOCK });
  };
  // A count has no stack, but each call is added to its mock's list.
  const watchMocks: EffectWatcher = (watch) =>
    watch.needsStacks
      ? undoAll(mocks.ofOthers(watch).map(({ mock }) => watchCalls(mock.calls, 'push', 'mock', CALLED_MOCK)))
      : undefined;
  // Each assertion reads their number, to add one.
  const watchExpect: EffectWatcher = () => {
    const state = expect.getState();
    const value = state.assertionCalls;
    const get = (): unknown => (safely(() => noteEffect('mock', 'called expect', get)), value);
    return patchProperty('effects of late code', state, 'assertionCalls', { get, set: assigning('assertionCalls') });
  };
  return { effects: [watchMocks, watchExpect], counter };
}
