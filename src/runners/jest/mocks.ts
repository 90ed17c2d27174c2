import { afterMethod, undoAll, type Method } from '../../tracking/hooks/wrap-method';
import { runnerRestoresSpies, setRunnerRestoresSpies, watchSpies } from '../../tracking/kinds/state-changers';
import { parseStack } from '../../tracking/origin/calls';
import { captureStack } from '../../tracking/origin/stacks';
import type { Undo } from '../../tracking/undo';

/** Each module's `jest.spyOn` is bound to this prototype's when the module loads. */
export function watchJestMocks(): Undo {
  const modules = Object.values(require.cache).filter((entry) =>
    /[\\/]jest-mock[\\/]build[\\/]index\.js$/.test(entry?.filename ?? ''),
  );
  const prototypes = modules.map(
    (entry) => (entry?.exports as { ModuleMocker: { prototype: object } }).ModuleMocker.prototype,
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
  return undoAll(
    prototypes.flatMap((prototype) => [
      watchSpies(prototype, 'spyOn'),
      afterMethod(prototype, 'restoreAllMocks', noteRestoring),
    ]),
  );
}
