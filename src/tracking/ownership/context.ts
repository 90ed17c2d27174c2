import { executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import type { Scope, Trace } from '../origin/trace';
import { carrierOf, stamp, traceIn, type Carrier } from './stamp';

/** Knows on whose behalf the running code runs. */
export class Context {
  /** The scope that code outside every scope is taken to run in. With none, its promises are not tracked. */
  defaultScope: Scope | undefined;
  /** Who answers for a handle that such code opens. Under a guard, that code is mostly the runner's. */
  suspect: Scope | undefined;
  /** Set while the promise hooks rest. Call it before any code runs in a scope. */
  resume: (() => void) | undefined;
  /** Keeps the promise hooks at rest until tracking is started again. */
  staysAtRest: boolean = false;
  #promise: object | undefined;
  #promiseAsyncId: number = 0;

  /** For a Node whose async hooks skip promises, and so do not know which one is running. */
  enterPromise(promise: object): void {
    this.#promise = promise;
    this.#promiseAsyncId = executionAsyncId();
  }

  leavePromise(): void {
    this.#promise = undefined;
  }

  /** The promise or resource whose callback is running. */
  runningResource(): object {
    return this.#promise !== undefined && executionAsyncId() === this.#promiseAsyncId
      ? this.#promise
      : executionAsyncResource();
  }

  /** The trace of the running callback, if that is in a scope. */
  currentTrace(carrier: Carrier | undefined = carrierOf(this.runningResource())): Trace | undefined {
    const trace = traceIn(carrier);
    return trace?.scope ? trace : this.defaultScope?.root;
  }

  /** Runs `fn`, and all that it starts, under `trace`. */
  runWith<T>(trace: Trace | undefined, fn: () => T): T {
    if (trace && !this.staysAtRest) this.resume?.();
    const resource = this.runningResource();
    const previous = carrierOf(resource);
    stamp(resource, trace);
    try {
      return fn();
    } finally {
      stamp(resource, previous);
    }
  }
}
