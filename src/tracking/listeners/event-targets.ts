import { hiddenKey, nameOfClass } from '../../model/peek';
import { undoAll, wrapMethod, type Around } from '../hooks/wrap-method';
import type { ListenerSlot } from '../kinds/records';
import { safely } from '../running';
import type { Undo } from '../undo';
import { noteBirth, visitingTest } from './births';
import { isWiring } from './callers';
import { asksForCapture, followAdding, followRemoving, watchCallback, type ListenerStore } from './follow';

// Taken at load, since a simulated browser may replace the global. Every AbortSignal is one of Node's.
const NODE_PROTOTYPE = Object.getPrototypeOf(
  process.getBuiltinModule('node:perf_hooks').performance.constructor.prototype,
) as object;

/** A link of the list that Node keeps for one event. */
interface Link {
  readonly next?: Link;
  readonly listener: object;
}

const SAMPLE = Reflect.construct(NODE_PROTOTYPE.constructor, []) as object;
// Newer Nodes make the list when the first listener comes.
(SAMPLE as EventTarget).addEventListener('sample', () => {});
const EVENTS = hiddenKey(SAMPLE, 'kEvents');

const store: ListenerStore = (target, event) => {
  const slots: ListenerSlot[] = [];
  const first = (Reflect.get(target, EVENTS ?? '') as Map<unknown, Link> | undefined)?.get(event)?.next;
  for (let link = first; link; link = link.next) {
    const id = link;
    slots.push({ id, listener: link.listener, watch: (onCall) => watchCallback(id, 'callback', onCall) });
  }
  return slots;
};

/** The constructor cannot be wrapped, but it assigns this property, and so calls a setter on the prototype. */
function watchBirths(): Undo | undefined {
  const key = hiddenKey(SAMPLE, 'events.maxEventTargetListeners');
  if (!key) return undefined;
  Object.defineProperty(NODE_PROTOTYPE, key, {
    configurable: true,
    set(this: object, value: unknown) {
      Object.defineProperty(this, key, { value, configurable: true, enumerable: true, writable: true });
      safely(() => noteBirth(this));
    },
  });
  return () => Reflect.deleteProperty(NODE_PROTOTYPE, key);
}

/** Follows the listeners that a test adds to one of Node's `EventTarget`s which it did not make. */
export function watchEventTargets(): Undo {
  const undoBirths = watchBirths();
  const onAdd: Around = (original, target, args, wrapper) => {
    const [context, event] = [target && visitingTest(target), args[0]];
    if (!context || typeof event !== 'string' || isWiring(target, wrapper))
      return Reflect.apply(original, target, args);
    const subscription = {
      target,
      event,
      api: 'target',
      targetName: nameOfClass(target) || 'target',
      outlivesTest: undoBirths !== undefined,
      captures: asksForCapture(args[2]),
    } as const;
    return followAdding(subscription, store, context, wrapper, () => Reflect.apply(original, target, args));
  };
  const onRemove: Around = (original, target, args) => {
    const [scope, event] = [target && visitingTest(target)?.scope, args[0]];
    if (!scope || typeof event !== 'string') return Reflect.apply(original, target, args);
    return followRemoving(target, [event], store, scope, () => Reflect.apply(original, target, args));
  };
  return undoAll([
    undoBirths,
    wrapMethod(NODE_PROTOTYPE, 'addEventListener', onAdd),
    wrapMethod(NODE_PROTOTYPE, 'removeEventListener', onRemove),
  ]);
}
