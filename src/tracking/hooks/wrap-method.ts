import { safely } from '../running';
import type { Undo } from '../undo';

export type Method = (...args: unknown[]) => unknown;

/** Does what `original` does with this receiver and these arguments. `wrapper` is the boundary for a stack. */
export type Around = (original: Method, receiver: object, args: unknown[], wrapper: Method) => unknown;

/** Replaces a method with one that looks the same. `aliases` are other names of the same function. Gives the undo. */
export function wrapMethod(
  owner: object,
  name: string | symbol,
  around: Around,
  aliases: readonly string[] = [],
): Undo {
  const methods = owner as Record<string | symbol, Method | undefined>;
  const original = methods[name];
  if (typeof original !== 'function') return () => {};
  let isActive = true;
  const wrapper = function (this: object, ...args: unknown[]): unknown {
    return isActive ? around(original, this, args, wrapper) : Reflect.apply(original, this, args);
  };
  for (const key of Reflect.ownKeys(original))
    if (key !== 'prototype')
      Reflect.defineProperty(wrapper, key, Reflect.getOwnPropertyDescriptor(original, key) ?? {});
  const names = [name, ...aliases].filter((key) => methods[key] === original);
  const wasOwn = Object.hasOwn(owner, name);
  for (const key of names) {
    if (wasOwn) Reflect.set(owner, key, wrapper);
    else Reflect.defineProperty(owner, key, { value: wrapper, configurable: true, writable: true });
  }
  return () => {
    // Someone may have wrapped it in turn.
    isActive = false;
    for (const key of names.filter((other) => methods[other] === wrapper)) {
      if (wasOwn) Reflect.set(owner, key, original);
      else Reflect.deleteProperty(owner, key);
    }
  };
}

/** Has `observe` called before each call of a method. */
export const beforeMethod = (
  owner: object,
  name: string | symbol,
  observe: (receiver: object, args: unknown[]) => void,
): Undo =>
  wrapMethod(
    owner,
    name,
    (original, receiver, args) => (observe(receiver, args), Reflect.apply(original, receiver, args)),
  );

/** Has `observe` called after each call of a method that returns. */
export function afterMethod(
  owner: object,
  name: string,
  observe: (receiver: object, args: unknown[], wrapper: Method, result: unknown) => void,
  aliases?: readonly string[],
): Undo {
  const around: Around = (original, receiver, args, wrapper) => {
    const result = Reflect.apply(original, receiver, args);
    safely(() => observe(receiver, args, wrapper, result));
    return result;
  };
  return wrapMethod(owner, name, around, aliases);
}

export const undoAll =
  (undos: readonly (Undo | undefined)[]): Undo =>
  () =>
    undos.toReversed().forEach((undo) => undo?.());
