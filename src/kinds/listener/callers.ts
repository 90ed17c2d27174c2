import { EventEmitter } from 'node:events';
import { nameOfClass } from '../../base/peek';
import { captureStack, isUserland, parseStack, type Boundary, type Call } from '../../track';

const SHALLOW_DEPTH = 4;

const isEmitterMethod = ({ role, file, name = '' }: Call): boolean =>
  /^node:(events|domain|diagnostics_channel|internal\/(event_target|events\/abort_listener|streams\/readable))$/.test(
    file,
  ) ||
  (role !== 'project' &&
    /^(\w+\.)?(on|once|addListener|addEventListener|prependListener|prependOnceListener)$/.test(name));

/** The code that asked for a listener. */
export const listenersCaller = (calls: readonly Call[]): Call | undefined =>
  calls.find((call) => (isUserland(call) || call.role === 'node') && !isEmitterMethod(call));

/** Such a target only passes news on. Any other is a socket or the like, which a dependency wires up for itself. */
export const isBus = (target: object): boolean =>
  Object.getPrototypeOf(target) === EventEmitter.prototype || /^(EventTarget|AbortSignal)$/.test(nameOfClass(target));

/** Most listeners are Node's or a dependency's wiring. A few frames show that, for much less than following them costs. */
export function isWiring(target: object, wrapper: Boundary): boolean {
  const role = listenersCaller(parseStack(captureStack(SHALLOW_DEPTH, wrapper)))?.role;
  return role === 'node' || role === 'runner' || (role === 'dependency' && !isBus(target));
}
