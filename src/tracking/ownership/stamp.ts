import { Trace } from '../origin/trace';

/** What is stamped on an asynchronous resource: its trace, or a record that has one. */
export type Carrier = Trace | { trace: Trace | undefined };

/** A base constructor that returns its argument lets a private field go on any object. */
export class Identity {
  constructor(target: object) {
    return target;
  }
}

// As fast as a property, and invisible to inspection and deep equality.
class Stamp extends Identity {
  #carrier: Carrier | undefined;

  constructor(target: object, carrier: Carrier | undefined) {
    super(target);
    this.#carrier = carrier;
  }

  static read(this: void, target: object): Carrier | undefined {
    return #carrier in target ? target.#carrier : undefined;
  }

  static write(this: void, target: object, carrier: Carrier | undefined): void {
    if (#carrier in target) target.#carrier = carrier;
    else if (carrier) new Stamp(target, carrier);
  }
}

// The same for promises alone. V8 tunes each function to the objects that it has met, and one that has met every kind
// of handle takes three times as long for a promise.
class PromiseStamp extends Identity {
  #carrier: Carrier | undefined;

  constructor(promise: object, carrier: Carrier) {
    super(promise);
    this.#carrier = carrier;
  }

  static read(this: void, promise: object): Carrier | undefined {
    return #carrier in promise ? promise.#carrier : undefined;
  }

  static readAny(this: void, target: object): Carrier | undefined {
    return #carrier in target ? target.#carrier : undefined;
  }

  static write(this: void, promise: object, carrier: Carrier): void {
    if (#carrier in promise) promise.#carrier = carrier;
    else new PromiseStamp(promise, carrier);
  }
}

export const carrierOfPromise: (promise: object) => Carrier | undefined = PromiseStamp.read;
export const stampNewPromise = (promise: object, carrier: Carrier): void => void new PromiseStamp(promise, carrier);
export const stampPromise: (promise: object, carrier: Carrier) => void = PromiseStamp.write;

/** Of a resource or a promise. */
export const carrierOf = (target: object): Carrier | undefined => Stamp.read(target) ?? PromiseStamp.readAny(target);
export const stamp: (resource: object, carrier: Carrier | undefined) => void = Stamp.write;

export function traceIn(carrier: Carrier | undefined): Trace | undefined {
  return carrier === undefined || carrier instanceof Trace ? carrier : carrier.trace;
}
