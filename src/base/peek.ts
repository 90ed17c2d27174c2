import { types } from './builtins';

// Reads the user's objects without running the user's code: no getter, and no trap of a proxy.

export const isObject = (value: unknown): value is object =>
  (typeof value === 'object' && value !== null) || typeof value === 'function';

/** The descriptor of an own property. A proxy shows none. */
export function ownDescriptor(target: unknown, key: PropertyKey): TypedPropertyDescriptor<unknown> | undefined {
  return isObject(target) && !types.isProxy(target) ? Object.getOwnPropertyDescriptor(target, key) : undefined;
}

/** The object in the prototype chain that has the property. The search ends at a proxy. */
export function holderOf(target: unknown, key: PropertyKey): object | undefined {
  for (let at = target; isObject(at) && !types.isProxy(at); at = Object.getPrototypeOf(at))
    if (Object.hasOwn(at, key)) return at;
  return undefined;
}

/** The value of a data property, own or inherited. An accessor gives nothing. */
export const peek = (target: unknown, key: PropertyKey): unknown => ownDescriptor(holderOf(target, key), key)?.value;

/** The name of a function or class, or else an empty string. */
export function nameOfFunction(fn: unknown): string {
  const name = ownDescriptor(fn, 'name')?.value;
  return typeof name === 'string' ? name : '';
}

export const nameOfClass = (instance: unknown): string => nameOfFunction(peek(instance, 'constructor'));

/** The text of a function, whatever its own `toString` says. Anything else gives an empty string. */
export const sourceOf = (fn: unknown): string => (typeof fn === 'function' ? Function.prototype.toString.call(fn) : '');

/** Whether it is a built-in or a bound function, whose text says nothing. */
export const isNative = (fn: unknown): boolean => sourceOf(fn).includes('[native code]');

/** Listing the symbols of a sandbox's global object is slow, and it is mostly the same one that is asked for. */
const latestKeys = new Map<string, symbol>();

/** A symbol under which a platform keeps something to itself. */
export function hiddenKey(sample: object, description: string): symbol | undefined {
  const latest = latestKeys.get(description);
  if (latest && Object.hasOwn(sample, latest)) return latest;
  const key = Object.getOwnPropertySymbols(sample).find((symbol) => symbol.description === description);
  if (key) latestKeys.set(description, key);
  return key;
}

/** What a platform keeps under such a symbol. */
export const peekHidden = (owner: unknown, description: string): unknown =>
  isObject(owner) ? peek(owner, hiddenKey(owner, description) ?? '') : undefined;
