import { LOADED_MODULE, type EffectWatcher } from '../../tracking/effects/effect';
import { addEffectWatchers } from '../../tracking/effects/late-turn';
import { beforeCalls } from '../../tracking/effects/watchers';
import { afterMethod, undoAll, type Method } from '../../tracking/hooks/wrap-method';
import { runnerRestoresSpies, setRunnerRestoresSpies, watchSpies } from '../../tracking/kinds/state-changers';
import { parseStack } from '../../tracking/origin/calls';
import { setWrapperLength } from '../../tracking/origin/source-maps';
import { captureStack } from '../../tracking/origin/stacks';
import type { Undo } from '../../tracking/undo';
import { mockEffects, type MockingTools } from '../mock-effects';

const exportsOf = <T>(name: string): T[] =>
  Object.values(require.cache).flatMap((entry) =>
    entry?.filename?.replaceAll('\\', '/').endsWith(`/${name}/build/index.js`) ? (entry.exports as T) : [],
  );

const runtimes = (): object[] =>
  exportsOf<{ default: { prototype: object } }>('jest-runtime').map((exported) => exported.default.prototype);

let isMeasuring = false;

/** Jest 29 wraps each module in text, which shifts the columns of its first line. Its later versions add that as an offset too. */
export function measureModuleWrapper(): void {
  for (const prototype of isMeasuring ? [] : runtimes()) {
    const times = String(Reflect.get(prototype, 'createScriptFromCode')).includes('columnOffset') ? 2 : 1;
    afterMethod(prototype, 'constructModuleWrapperStart', (_, _args, _wrapper, start) =>
      setWrapperLength(String(start).length * times),
    );
  }
  isMeasuring = true;
}

/** After its file is over, Jest refuses even a module that it has loaded before. */
const watchRequire: EffectWatcher = (onEffect) =>
  undoAll(runtimes().map((prototype) => beforeCalls(prototype, 'requireModule', () => onEffect(LOADED_MODULE))));

/** Each module's `jest.spyOn` is bound to this prototype's when the module loads. */
export function watchJestMocks(tools: MockingTools): Undo {
  const prototypes = exportsOf<{ ModuleMocker: { prototype: object } }>('jest-mock').map(
    ({ ModuleMocker }) => ModuleMocker.prototype,
  );
  setRunnerRestoresSpies(false);
  const noteRestoring = (_: object, _args: unknown[], wrapper: Method): void => {
    // That is how the option restoreMocks shows.
    if (runnerRestoresSpies()) return;
    const calls = parseStack(captureStack(8, wrapper));
    setRunnerRestoresSpies(
      calls.find((call) => call.role !== 'transparent' && call.package !== 'jest-runtime')?.package === 'jest-circus',
    );
  };
  return undoAll([
    addEffectWatchers([...mockEffects(tools), watchRequire]),
    ...prototypes.flatMap((prototype) => [
      watchSpies(prototype, 'spyOn'),
      afterMethod(prototype, 'restoreAllMocks', noteRestoring),
    ]),
  ]);
}
