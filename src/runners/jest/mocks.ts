import {
  afterCalls,
  captureStack,
  noteBlindSpot,
  parseStack,
  setWrapperLength,
  undoAll,
  type Boundary,
  type Undo,
} from '../../core';
import { watchCalls, type EffectWatcher, type RunnerWatchers } from '../../judge';
import { changeCalls, followSpies } from '../../kinds';
import { mockEffects, mocks, type MockingTools } from '../mock-effects';

const found = new Map<string, unknown[]>();

/** Of each copy of one of Jest's packages. They are loaded before any test file is. */
function exportsOf<T>(name: string): T[] {
  const isMain = (file: string): boolean =>
    file.includes(name) && file.replaceAll('\\', '/').endsWith(`/${name}/build/index.js`);
  const exported =
    found.get(name) ??
    Object.keys(require.cache)
      .filter(isMain)
      .map((file): unknown => require.cache[file]?.exports);
  // An environment may bring a copy of its own.
  if (name === 'jest-runtime') found.set(name, exported);
  return exported as T[];
}

const runtimes = (): object[] =>
  exportsOf<{ default: { prototype: object } }>('jest-runtime').map((exported) => exported.default.prototype);

let isMeasuring = false;

/** Jest 29 wraps each module in text, which shifts the columns of its first line. Its later versions add that as an offset too. */
export function measureModuleWrapper(): void {
  for (const prototype of isMeasuring ? [] : runtimes()) {
    const times = String(Reflect.get(prototype, 'createScriptFromCode')).includes('columnOffset') ? 2 : 1;
    afterCalls('columns of Jest 29', prototype, 'constructModuleWrapperStart', (_, _args, _wrapper, start) =>
      setWrapperLength(String(start).length * times),
    );
  }
  isMeasuring = true;
}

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
