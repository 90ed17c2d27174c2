import { safely } from './faults';
import type { PatchName } from './patches';
import type { Boundary } from './stacks';

/** Takes back what a function has installed. */
export type Undo = () => void;

export type Method = (...args: unknown[]) => unknown;

/** Does what `original` does with this receiver and these arguments. `wrapper` is the boundary for a stack. */
export type Around<T = object> = (original: Method, receiver: T, args: unknown[], wrapper: Boundary) => unknown;

export const undoAll =
  (undos: readonly (Undo | undefined)[]): Undo =>
  () =>
    undos.toReversed().forEach((undo) => undo?.());

/** Puts an observer in a set, until that is undone. */
export function enrol<T>(observers: Set<T>, observer: T): Undo {
  observers.add(observer);
  return () => observers.delete(observer);
}

/** Defines a property until it is undone. If someone has replaced it meanwhile, theirs stays. */
export function patchProperty(
  _why: PatchName,
  owner: object,
  key: PropertyKey,
  descriptor: TypedPropertyDescriptor<unknown>,
): Undo {
  const original = Reflect.getOwnPropertyDescriptor(owner, key);
  Reflect.defineProperty(owner, key, {
    configurable: true,
    ...('value' in descriptor && { writable: true }),
    ...descriptor,
  });
  return () => {
    const current = Reflect.getOwnPropertyDescriptor(owner, key);
    if (!current || current.value !== descriptor.value || current.get !== (descriptor.get ?? current.get)) return;
    if (original) Reflect.defineProperty(owner, key, original);
    else Reflect.deleteProperty(owner, key);
  };
}

/**
 * Replaces a method with a proxy, so that all else about it, such as the counts of a spy, stays live. `aliases` are other
 * names of the same function. One that is missing is left alone.
 */
export function patchMethod<T = object>(
  why: PatchName,
  owner: object | undefined,
  name: PropertyKey,
  around: Around<T>,
  aliases: readonly string[] = [],
): Undo {
  const methods = owner as Record<PropertyKey, Method | undefined> | undefined;
  const original = methods?.[name];
  if (!methods || typeof original !== 'function') return () => {};
  let isActive = true;
  const apply = (target: Method, receiver: T, args: unknown[]): unknown =>
    isActive ? around(target, receiver, args, apply) : Reflect.apply(target, receiver, args);
  const value = new Proxy(original, { apply });
  const undos = [name, ...aliases.filter((alias) => methods[alias] === original)].map((key) =>
    patchProperty(why, methods, key, { value }),
  );
  // Someone may have wrapped it in turn.
  return undoAll([...undos, () => (isActive = false)]);
}

type Observe<T> = (receiver: T, args: unknown[], wrapper: Boundary, result?: unknown) => void;

export const beforeCalls = <T = object>(
  why: PatchName,
  owner: object | undefined,
  name: PropertyKey,
  observe: Observe<T>,
): Undo =>
  patchMethod<T>(why, owner, name, (original, receiver, args, wrapper) => {
    safely(() => observe(receiver, args, wrapper));
    return Reflect.apply(original, receiver, args);
  });

/** A call that throws is not observed. */
export const afterCalls = <T = object>(
  why: PatchName,
  owner: object | undefined,
  name: PropertyKey,
  observe: Observe<T>,
): Undo =>
  patchMethod<T>(why, owner, name, (original, receiver, args, wrapper) => {
    const result = Reflect.apply(original, receiver, args);
    safely(() => observe(receiver, args, wrapper, result));
    return result;
  });

/** A setter that does what an assignment would, were there no such property. */
export const assigning = (key: PropertyKey, observe?: (target: object, setter: Boundary) => void) =>
  function set(this: object, value: unknown): void {
    Reflect.defineProperty(this, key, { value, configurable: true, enumerable: true, writable: true });
    if (observe) safely(() => observe(this, set));
  };
