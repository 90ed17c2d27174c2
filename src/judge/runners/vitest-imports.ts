import { nameOfClass, peek } from '../../base/peek';
import { followImports } from '../../kinds';
import { noteBlindSpot, patchMethod, type Method, type Realm, type Undo } from '../../track';

interface Mocker {
  readonly moduleRunner?: { readonly evaluator?: object };
  /** Vitest 3 */
  readonly executor?: object;
}

const IMPORT = '__vite_ssr_dynamic_import__';

/** Vite rewrites each `import()` to a function that it hands to the module. */
export function watchImports(realm: Realm): Undo | undefined {
  const mocker = (Reflect.get(realm, '__vitest_mocker__') ?? {}) as Mocker;
  // Without Vite's loader it is Node's own, whose reads are seen.
  if (nameOfClass(mocker) === 'NativeModuleMocker') return undefined;
  const { moduleRunner, executor } = mocker;
  const [owner, method] = moduleRunner ? [moduleRunner.evaluator, 'runInlinedModule'] : [executor, 'runModule'];
  if (typeof peek(owner, method) !== 'function') noteBlindSpot('import()', 'Vitest');
  return (
    owner &&
    patchMethod('import()', owner, method, (run, receiver, args) => {
      const context = args[0] as Record<string, Method | undefined>;
      context[IMPORT] &&= followImports(context[IMPORT]);
      return Reflect.apply(run, receiver, args);
    })
  );
}
