import { peek } from '../../base/peek';
import { changeCalls, followSpies, noteLineOfChange, type RunnerBehavior } from '../../kinds';
import { afterCalls, testsRealm, undoAll, type Undo } from '../../track';
import { watchDomUse } from '../effects/dom-use';
import type { RunnerWatchers } from '../effects/effects';
import { watchIfShared, watchOnceQueue } from '../effects/once-queues';
import { mockEffects, mocks, type MockingTools } from './mock-effects';
import { watchImports } from './vitest-imports';

export interface VitestTools extends Pick<MockingTools, 'expect'> {
  readonly vi: Pick<MockingTools, 'fn'>;
}

/** What Vitest puts on the global object of each worker. */
export interface VitestWorker {
  readonly filepath?: string;
  readonly config: Partial<Record<'isolate' | 'restoreMocks' | 'unstubEnvs' | 'unstubGlobals', boolean>> & {
    readonly hookTimeout?: number;
  };
  readonly current?: {
    readonly type?: string;
    readonly concurrent?: boolean;
    readonly timeout?: number;
    readonly file?: { readonly result?: { errors?: unknown[] } };
    onFinished?: (() => unknown)[];
  };
}

export const vitestWorker = (): VitestWorker | undefined =>
  peek(testsRealm(), '__vitest_worker__') as VitestWorker | undefined;

/** Vitest sets no timer for any other. */
export const isTimeLimit = (timeout: number = 0): boolean => timeout > 0 && timeout < Infinity;

export const vitestTraits = (worker: VitestWorker | undefined = vitestWorker()): RunnerBehavior => ({
  timesCalls: () => isTimeLimit(worker?.config.hookTimeout) && isTimeLimit(worker?.current?.timeout),
  waitsForHandles: false,
  hasLaterFiles: worker?.config.isolate === false || testsRealm() !== globalThis,
  tearsDown: true,
  endsWorkers: true,
});

function followMocks({ vi }: VitestTools): Undo {
  const config = vitestWorker()?.config;
  changeCalls.runnerRestoresSpies = config?.restoreMocks === true;
  // With these options, Vitest takes a stub away before the next test.
  const excuse = (method: string, type: string, option: 'unstubEnvs' | 'unstubGlobals'): Undo =>
    afterCalls('spies', vi, method, (_, [name], wrapper) => {
      if (typeof name !== 'string') return;
      noteLineOfChange(`${type}:${name}`, wrapper);
      if (config?.[option]) changeCalls.excused.add(`${type}:${name}`);
    });
  return undoAll([
    followSpies(vi, 'spyOn'),
    mocks.follow(vi, 'fn'),
    ...['fn', 'spyOn'].map((name) => afterCalls('mocks', vi, name, (_, _args, _wrapper, mock) => watchIfShared(mock))),
    // That is the only way to a mock that Vitest has made for a module.
    afterCalls('mocks', vi, 'mocked', (_, [mock]) => watchOnceQueue(mock)),
    watchImports(testsRealm()),
    excuse('stubEnv', 'env', 'unstubEnvs'),
    excuse('stubGlobal', 'global', 'unstubGlobals'),
  ]);
}

export function vitestWatchers(tools: VitestTools): RunnerWatchers {
  const { effects, counter } = mockEffects({ fn: () => tools.vi.fn(), expect: tools.expect });
  return { follow: () => followMocks(tools), effects: [...effects, watchDomUse], counter };
}
