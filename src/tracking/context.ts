import { executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import { Scope } from './scope';
import { Trace } from './trace';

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

export const carrierOf: (resource: object) => Carrier | undefined = Stamp.read;
export const stamp: (resource: object, carrier: Carrier | undefined) => void = Stamp.write;

export const DETECTOR: Scope = new Scope('detector');

/** What applies to code that runs in no scope, which under a guard is mostly the runner's. */
export const ambient: {
  /** The scope that such code is taken to run in. With none, its promises are not tracked. */
  scope: Scope | undefined;
  /** Who answers for a handle that such code opens. */
  suspect: Scope | undefined;
  /** Set while the promise hooks rest. Call it before any code runs in a scope. */
  resume: (() => void) | undefined;
} = { scope: undefined, suspect: undefined, resume: undefined };

let runningPromise: object | undefined;
let runningPromiseAsyncId = 0;

/** For a Node whose async hooks skip promises, and so do not know which one is running. */
export function enterPromise(promise: object): void {
  runningPromise = promise;
  runningPromiseAsyncId = executionAsyncId();
}

export function leavePromise(): void {
  runningPromise = undefined;
}

/** The promise or resource whose callback is running. */
export function runningResource(): object {
  return runningPromise !== undefined && executionAsyncId() === runningPromiseAsyncId
    ? runningPromise
    : executionAsyncResource();
}

export function traceIn(carrier: Carrier | undefined): Trace | undefined {
  return carrier === undefined || carrier instanceof Trace ? carrier : carrier.trace;
}

/** The trace of the running callback, if that is in a scope. */
export function currentTrace(carrier: Carrier | undefined = carrierOf(runningResource())): Trace | undefined {
  const trace = traceIn(carrier);
  return trace?.scope ? trace : ambient.scope?.root;
}

/** Runs `fn`, and all that it starts, under `trace`. */
export function runWith<T>(trace: Trace | undefined, fn: () => T): T {
  if (trace) ambient.resume?.();
  const resource = runningResource();
  const previous = carrierOf(resource);
  stamp(resource, trace);
  try {
    return fn();
  } finally {
    stamp(resource, previous);
  }
}

/** Runs our own work, whose resources are never reported. */
export function runAsDetector<T>(fn: () => T): T {
  return runWith(DETECTOR.root, fn);
}

/** Gives a function that runs user code in the caller's scope, from inside our own. */
export function callerContext(): <T>(fn: () => T) => T {
  const trace = currentTrace();
  return (fn) => runWith(trace, fn);
}
