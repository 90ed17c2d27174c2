import type { EffectWatcher } from '../tracking/effects/effect';
import { watchCount } from '../tracking/effects/watchers';

/** What Vitest and Jest have in common. */
export interface MockingTools {
  readonly fn: () => (() => void) & { readonly mock: { readonly invocationCallOrder: readonly number[] } };
  readonly expect: { getState(): { readonly assertionCalls?: number } };
}

/** All mocks number their calls from one counter, so calling a mock of our own shows whether any other was called. */
export function mockEffects({ fn, expect }: MockingTools): EffectWatcher[] {
  const nextNumber = (): number | undefined => {
    const mock = fn();
    mock();
    return mock.mock.invocationCallOrder[0];
  };
  return [
    watchCount(nextNumber, 'called a mock', 1),
    watchCount(() => expect.getState().assertionCalls, 'called expect'),
  ];
}
