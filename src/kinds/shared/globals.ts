import { holderOf, isObject, ownDescriptor, sourceOf } from '../../base/peek';

// A getter does not tell who wrote it, so those that are safe to run are known by their source.

/** Node's `process` and `Buffer`, Vitest's copy of a window's keys, and jsdom's document and event handlers. */
const PLAIN_GETTERS = /return _(process|Buffer);|overrideObject\.has\(key\)|window\._document|_getEventHandlerFor\(/;
/** Node's globals, and Jest's copies of them, that are loaded on first use and then put its value in their place. */
const LAZY_GETTERS = /\blazyLoadedValue\b|\blazyDOMExceptionClass\(|globalThis\[nodeGlobalsKey\]/;

/** Vitest copies each key of a window to the global object with such a getter, and deletes it after the file. */
export const isCopyOfWindow = (get: unknown): boolean => sourceOf(get).includes('overrideObject.has(key)');

/** Stands for a global whose getter was not run. */
class Unread {
  readonly #get: () => unknown;

  constructor(get: () => unknown) {
    this.#get = get;
  }

  /** Unlike `instanceof`, this sets off no trap of a proxy. */
  static is(this: void, value: unknown): value is Unread {
    return typeof value === 'object' && value !== null && #get in value;
  }

  /** Whether the value that has taken the getter's place is another than its own. Only Node's getters can be asked. */
  wasReplacedBy(value: unknown, realm: object, name: string): boolean {
    if (!LAZY_GETTERS.test(sourceOf(this.#get))) return false;
    const current = ownDescriptor(realm, name);
    try {
      return this.#get.call(realm) !== value;
    } finally {
      if (current) Reflect.defineProperty(realm, name, current);
      else Reflect.deleteProperty(realm, name);
    }
  }
}

const unreadByGetter = new WeakMap<object, Unread | undefined>();

export const isUnread: (value: unknown) => value is Unread = Unread.is;

/** The value of a global, or an `Unread`. */
export function readGlobal(realm: object, name: string): unknown {
  const { get, value } = ownDescriptor(realm, name) ?? ownDescriptor(holderOf(realm, name), name) ?? {};
  if (!get) return value;
  if (!unreadByGetter.has(get))
    unreadByGetter.set(get, PLAIN_GETTERS.test(sourceOf(get)) ? undefined : new Unread(get));
  if (unreadByGetter.get(get)) return unreadByGetter.get(get);
  try {
    // One that differs from read to read says nothing.
    const read = get.call(realm);
    return Object.is(read, get.call(realm)) ? read : undefined;
  } catch {
    return undefined;
  }
}

/** The document of a simulated browser, if the realm has one. */
export function documentOf(realm: object): object | undefined {
  const document = readGlobal(realm, 'document');
  // That of a newer jsdom is a proxy, so it is known by the company that it keeps.
  return isObject(document) && !isUnread(document) && holderOf(realm, 'Document') ? document : undefined;
}
