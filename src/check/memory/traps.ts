import { ownDescriptor, peek } from '../../base/peek';
import { beforeCalls, safely, traceHere, undoAll, type Boundary, type Trace, type Undo } from '../../track';
import { listenersOn, type Shape } from './sizes';

/** One member, as it was added. */
export interface Addition {
  readonly trace: Trace;
  /** Of a listener. */
  readonly event?: unknown;
}

const WHY = 'growth';
const MOST_NOTED = 2000;
const ADDERS: Partial<Record<Shape, readonly string[]>> = {
  Map: ['set'],
  Set: ['add'],
  emitter: ['on', 'addListener', 'prependListener'],
  target: ['addEventListener'],
};

/** An assignment to a key that an object lacks goes to its prototype, also one that `push()` makes. */
function trapNewKeys(value: object, note: (key: unknown, member: unknown, boundary: Boundary) => void): Undo {
  const prototype = Object.getPrototypeOf(value) as object | null;
  function set(target: object, key: PropertyKey, member: unknown, receiver: unknown): boolean {
    if (receiver === value) safely(() => note(key, member, set));
    return Reflect.set(target, key, member, receiver);
  }
  const trap = new Proxy(Object.create(prototype) as object, { set });
  Reflect.setPrototypeOf(value, trap);
  return () => Object.getPrototypeOf(value) === trap && Reflect.setPrototypeOf(value, prototype);
}

/** Takes the stack of whatever adds to one collection. */
export class Trap {
  #added: (Addition & { readonly key: unknown; readonly member: unknown })[] = [];
  readonly #remove: Undo;

  constructor(
    private readonly value: object,
    private readonly shape: Shape,
  ) {
    const note = (key: unknown, member: unknown, boundary: Boundary): void => {
      const event = shape === 'emitter' || shape === 'target' ? key : undefined;
      if (this.#added.length < MOST_NOTED) this.#added.push({ key, member, event, trace: traceHere(boundary) });
    };
    const onCall = (_: object, [key, member]: unknown[], wrapper: Boundary): void => {
      if ((shape !== 'Map' && shape !== 'Set') || !this.#has(key)) note(key, member, wrapper);
    };
    const methods = ADDERS[shape]?.filter((name) => typeof peek(value, name) === 'function');
    this.#remove = methods
      ? undoAll(methods.map((name) => beforeCalls(WHY, value, name, onCall)))
      : trapNewKeys(value, note);
  }

  #has(key: unknown): boolean {
    if (this.shape === 'object') return Object.hasOwn(this.value, key as PropertyKey);
    return (this.shape === 'Map' ? Map : Set).prototype.has.call(this.value, key);
  }

  /** Takes the trap away, and gives what was added and is still there. */
  end(): Addition[] {
    this.#remove();
    const { value, shape } = this;
    const added = this.#added;
    this.#added = [];
    const elements = (): unknown[] => Reflect.ownKeys(value).map((key) => ownDescriptor(value, key)?.value);
    const members =
      shape === 'Array'
        ? new Set(elements())
        : shape === 'emitter' || shape === 'target'
          ? new Set(listenersOn(value))
          : undefined;
    // Some emitters keep each listener in a wrapper of their own.
    const wrapped = new Set([...(members ?? [])].map((member) => peek(member, 'fn')).filter(Boolean));
    return added
      .filter(({ key, member }) => (members ? members.has(member) || wrapped.has(member) : this.#has(key)))
      .map(({ trace, event }) => (trace.letGo(), { trace, event }));
  }
}
