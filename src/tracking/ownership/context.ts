import { executionAsyncId, executionAsyncResource } from 'node:async_hooks';
import { types } from 'node:util';
import type { Scope, Trace } from '../origin/trace';
import { carrierOf, carrierOfPromise, stamp, stampPromise, traceIn, type Carrier } from './stamp';

const NOBODY: Carrier = { trace: undefined };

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

  #runningPromise(): object | undefined {
    return this.#promise !== undefined && executionAsyncId() === this.#promiseAsyncId ? this.#promise : undefined;
  }

  /** The promise or resource whose callback is running. */
  runningResource(): object {
    return this.#runningPromise() ?? executionAsyncResource();
  }

  runningCarrier(): Carrier | undefined {
    const promise = this.#runningPromise();
    return promise ? carrierOfPromise(promise) : carrierOf(executionAsyncResource());
  }

  /** The trace of the running callback, if that is in a scope. */
  currentTrace(): Trace | undefined {
    return this.traceUnder(this.runningCarrier());
  }

  traceUnder(carrier: Carrier | undefined): Trace | undefined {
    const trace = traceIn(carrier);
    return trace?.scope ? trace : this.defaultScope?.root;
  }

  /** Puts the rest of the running callback under `carrier`. */
  handOver(carrier: Carrier | undefined, resource: object = this.runningResource()): void {
    if (resource === this.#promise || types.isPromise(resource)) stampPromise(resource, carrier ?? NOBODY);
    else stamp(resource, carrier);
  }

  /** Runs `fn`, and all that it starts, under `trace`. */
  runWith<T>(trace: Trace | undefined, fn: () => T): T {
    if (trace && !this.staysAtRest) this.resume?.();
    const resource = this.runningResource();
    const previous = carrierOf(resource);
    this.handOver(trace, resource);
    try {
      return fn();
    } finally {
      this.handOver(previous, resource);
    }
  }
}
