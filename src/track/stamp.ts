import type { Trace } from './trace';

/** A base constructor that returns its argument lets a private field go on any object. */
export class Identity {
  constructor(target: object) {
    return target;
  }
}

// As fast as a property, and invisible to inspection and deep equality.
class Stamp extends Identity {
  #trace: Trace | undefined;

  static read(this: void, target: object): Trace | undefined {
    return #trace in target ? target.#trace : undefined;
  }

  static write(this: void, target: object, trace: Trace | undefined): void {
    if (#trace in target) target.#trace = trace;
    else if (trace) new Stamp(target).#trace = trace;
  }
}

// The same for promises alone. V8 tunes each function to the objects that it has met, and one that has met every kind
// of handle takes three times as long for a promise.
class PromiseStamp extends Identity {
  #trace: Trace | undefined;

  static take(this: void, promise: object): Trace | undefined {
    if (!(#trace in promise)) return undefined;
    const trace = promise.#trace;
    // Whoever keeps the promise must not keep its stacks. Following another promise takes a second job.
    promise.#trace = trace?.cause ? trace.scope?.root : trace;
    return trace;
  }

  static write(this: void, promise: object, trace: Trace): void {
    new PromiseStamp(promise).#trace = trace;
  }
}

/** The trace that the callbacks of a timer, handle or other asynchronous resource run under. */
export const traceOf: (resource: object) => Trace | undefined = Stamp.read;
export const stamp: (resource: object, trace: Trace | undefined) => void = Stamp.write;
export const takePromiseStamp: (promise: object) => Trace | undefined = PromiseStamp.take;
export const stampPromise: (promise: object, trace: Trace) => void = PromiseStamp.write;
