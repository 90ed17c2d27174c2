import {
  currentTrace,
  ledger,
  noteEffect,
  runAsDetector,
  safely,
  traceHere,
  type Family,
  type Method,
} from '../../track';

/** An `import()` that a runner's own loader serves, which no handle shows. */
export interface PendingImport {
  readonly specifier: string;
  isLoading: boolean;
}

export const IMPORTS: Family<PendingImport> = { isOpen: ({ isLoading }) => isLoading };

/** Gives a function that does what a loader's `import()` does, and is followed. */
export function followImports(load: Method): Method {
  return function dynamicImport(this: unknown, ...args): unknown {
    if (!currentTrace()) return Reflect.apply(load, this, args);
    const pending = { specifier: typeof args[0] === 'string' ? args[0] : '…', isLoading: true };
    safely(() => {
      noteEffect('module', 'loaded a module', dynamicImport);
      ledger.track(IMPORTS, pending, traceHere(dynamicImport));
    });
    const loading = Reflect.apply(load, this, args) as Promise<unknown>;
    // The caller gets the derived promise, so that a failure which nobody handles is still reported as that.
    return runAsDetector(() => loading.finally(() => (pending.isLoading = false)));
  };
}
