import { listenersCaller } from '../tracking/listeners/callers';
import type { Excuse } from './excuse';

/** The project did not add this listener to `process` itself, but called a dependency that did. */
export const onBehalf: Excuse = (resource, { trace }) =>
  resource.kind === 'listener' && resource.target === 'process' && listenersCaller(trace.calls)?.role === 'dependency'
    ? { rule: 'changes-state', evidence: 'is left for the next test', isSubtle: true }
    : undefined;
