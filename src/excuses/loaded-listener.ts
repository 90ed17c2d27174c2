import { madeWhileLoading } from '../tracking/origin/origin';
import type { Excuse } from './excuse';

/** A crash handler that a module adds as it loads is added once, for all tests. */
export const loadedListener: Excuse = (resource, { trace }) =>
  resource.kind === 'listener' && resource.target === 'process' && madeWhileLoading(trace)
    ? { rule: 'changes-state', evidence: 'was added by a module as it loaded', isSubtle: true }
    : undefined;
