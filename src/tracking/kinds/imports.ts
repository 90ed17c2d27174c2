import { LOADED_MODULE } from '../effects/effect';
import { noteEffect } from '../effects/late-turn';
import type { Method } from '../hooks/wrap-method';
import type { Family } from '../ownership/ledger';
import { currentTrace, runAsDetector, safely, traceHere } from '../running';
import { tracker } from '../tracker';

/** An `import()` that a runner's own loader serves, which no handle shows. */
export interface PendingImport {
  readonly specifier: string;
  isLoading: boolean;
}

export const IMPORTS: Family<PendingImport> = { isOpen: ({ isLoading }) => isLoading };

/** Gives a function that does what a loader's `import()` does, and is followed. */
export function followImports(load: Method): Method {
  return function dynamicImport(this: unknown, ...args): unknown {
    if (!tracker.installation.undoWidening || !currentTrace()) return Reflect.apply(load, this, args);
    const pending = { specifier: typeof args[0] === 'string' ? args[0] : '…', isLoading: true };
    safely(() => {
      noteEffect(LOADED_MODULE);
      tracker.ledger.track(IMPORTS, pending, traceHere(dynamicImport));
    });
    const loading = Reflect.apply(load, this, args) as Promise<unknown>;
    // The caller gets the derived promise, so that a failure which nobody handles is still reported as that.
    return runAsDetector(() => loading.finally(() => (pending.isLoading = false)));
  };
}
