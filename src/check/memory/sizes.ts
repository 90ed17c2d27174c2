import { types } from '../../base/builtins';
import { hiddenKey, isObject, ownDescriptor } from '../../base/peek';
import { allRealms } from '../../track';

// Counts the members of whatever can hold many, without running a getter or a trap of the user's.

export type Shape = 'Array' | 'Map' | 'Set' | 'object' | 'emitter' | 'target';

const sample = new EventTarget();
sample.addEventListener('sample', () => {});
const EVENTS = hiddenKey(sample, 'kEvents') ?? Symbol();

const field = (owner: unknown, key: PropertyKey): unknown => ownDescriptor(owner, key)?.value;

const plainPrototypes = (): unknown[] =>
  allRealms().map((realm): unknown => Object.getPrototypeOf(realm.Error.prototype));

export function shapeOf(value: object, plain: readonly unknown[] = plainPrototypes()): Shape | undefined {
  if (Array.isArray(value)) return 'Array';
  if (Object.hasOwn(value, '_eventsCount')) return 'emitter';
  if (typeof value === 'function') return undefined;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (plain.includes(prototype)) return 'object';
  if (Object.hasOwn(value, EVENTS)) return 'target';
  if (prototype === null) return types.isModuleNamespaceObject(value) ? undefined : 'object';
  return types.isMap(value) ? 'Map' : types.isSet(value) ? 'Set' : undefined;
}

/** Of an emitter or an `EventTarget`: its listeners for one event, or for all. */
export function listenersOn(value: object, event?: unknown): unknown[] {
  const [events, lists] = [field(value, '_events'), field(value, EVENTS)];
  if (types.isMap(lists)) {
    const listeners: unknown[] = [];
    for (const [name, head] of Map.prototype.entries.call(lists))
      if (event === undefined || name === event)
        for (let link = field(head, 'next'); link; link = field(link, 'next')) listeners.push(field(link, 'listener'));
    return listeners;
  }
  const names = event === undefined ? (isObject(events) ? Reflect.ownKeys(events) : []) : [event as string];
  return names.flatMap((name) => field(events, name) ?? []);
}

/** `Object.keys` would make an array for each of millions of objects. */
function countKeys(value: object): number {
  let count = 0;
  for (const key in value) if (Object.hasOwn(value, key)) count++;
  return count;
}

export function sizeOf(value: object, shape: Shape | undefined): number {
  if (shape === 'Array') return (value as unknown[]).length;
  if (shape === 'object') return countKeys(value);
  if (shape === 'Map' || shape === 'Set') return Reflect.get((shape === 'Map' ? Map : Set).prototype, 'size', value);
  return shape ? listenersOn(value).length : 0;
}

export function sizesOf(objects: readonly object[]): Uint32Array {
  const [sizes, plain] = [new Uint32Array(objects.length), plainPrototypes()];
  for (let index = 0; index < objects.length; index++) {
    const value = objects[index] as object;
    sizes[index] = sizeOf(value, shapeOf(value, plain));
  }
  return sizes;
}
