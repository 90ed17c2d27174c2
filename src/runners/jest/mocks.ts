import { afterCalls, captureStack, noteBlindSpot, parseStack, undoAll, type Boundary, type Undo } from '../../core';
import { watchCalls, type EffectWatcher, type RunnerWatchers } from '../../judge';
import { changeCalls, followSpies } from '../../kinds';
import { mockEffects, mocks, type MockingTools } from '../mock-effects';
import { exportsOf, runtimes } from './modules';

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
      afterCalls('spies', prototype, 'restoreAllMocks', noteRestoring),
    ]),
  );
}

export const jestWatchers = (tools: MockingTools): RunnerWatchers => ({
  follow: followJestMocks,
  effects: [...mockEffects(tools), watchRequire],
});
