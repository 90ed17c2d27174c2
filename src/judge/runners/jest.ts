import { process } from '../../base/builtins';
import { hiddenKey } from '../../base/peek';
import { changeCalls, followSpies, type RunnerBehavior } from '../../kinds';
import {
  afterCalls,
  captureStack,
  noteBlindSpot,
  parseStack,
  testsRealm,
  undoAll,
  type Boundary,
  type Undo,
} from '../../track';
import type { RunnerWatchers } from '../effects/effects';
import { watchIfShared } from '../effects/once-queues';
import { watchCalls, type EffectWatcher } from '../effects/watchers';
import { exportsOf, runtimes } from './jest-modules';
import { mockEffects, mocks, type MockingTools } from './mock-effects';

/** Of `@jest/globals` */
export interface JestGlobals {
  readonly expect: {
    extend(matchers: Record<string, unknown>): void;
    getState(): { readonly testPath: string; readonly assertionCalls?: number };
  };
  readonly jest: Pick<MockingTools, 'fn'>;
}

const globalsBySandbox = new WeakMap<object, () => JestGlobals>();

/** Only code inside a sandbox can ask Jest for its globals. */
export const adoptJest = (sandbox: object, globals: () => JestGlobals): void =>
  void globalsBySandbox.set(sandbox, globals);

export const jestOfSandbox = (): JestGlobals | undefined =>
  hiddenKey(testsRealm(), 'JEST_STATE_SYMBOL') && globalsBySandbox.get(testsRealm())?.();

export const jestTraits = (): RunnerBehavior => ({
  tearsDown: true,
  timesCalls: () => true,
  hasLaterFiles: true,
  waitsForHandles: !process.argv.some((flag) => /^--force-?exit(=true)?$/i.test(flag)),
});

/** After its file is over, Jest refuses even a module that it has loaded before. */
const watchRequire: EffectWatcher = () =>
  undoAll(runtimes().map((prototype) => watchCalls(prototype, 'requireModule', 'module', 'loaded a module')));

/** Each module's `jest.spyOn` is bound to this prototype's when the module loads. */
function followJestMocks(): Undo {
  changeCalls.runnerRestoresSpies = false;
  // That is how the option restoreMocks shows.
  const noteRestoring = (_: object, _args: unknown[], wrapper: Boundary): void => {
    changeCalls.runnerRestoresSpies ||=
      parseStack(captureStack(8, wrapper)).find(
        (call) => call.role !== 'transparent' && call.package !== 'jest-runtime',
      )?.package === 'jest-circus';
  };
  const mockers = exportsOf<{ ModuleMocker: { prototype: object } }>('jest-mock');
  if (mockers.length === 0 || runtimes().length === 0) noteBlindSpot('spies and late modules', 'Jest');
  return undoAll(
    mockers.flatMap(({ ModuleMocker: { prototype } }) => [
      followSpies(prototype, 'spyOn'),
      mocks.follow(prototype, 'fn'),
      afterCalls('mocks', prototype, '_makeComponent', (_, _args, _wrapper, mock) => watchIfShared(mock)),
      afterCalls('spies', prototype, 'restoreAllMocks', noteRestoring),
    ]),
  );
}

export function jestWatchers({ jest, expect }: JestGlobals): RunnerWatchers {
  const { effects, counter } = mockEffects({ fn: () => jest.fn(), expect });
  return { follow: followJestMocks, effects: [...effects, watchRequire], counter };
}
