import type { StackBudget } from '../origin/budget';
import { captureStack, retention, type Boundary, type RawStack } from '../origin/stacks';
import { DETECTOR, type Scope, type Trace } from '../origin/trace';
import type { Context } from '../ownership/context';
import type { Ledger, Selection } from '../ownership/ledger';
import { carrierOfPromise, stampNewPromise, stampPromise } from '../ownership/stamp';
import { PromiseRecord, type PromiseType } from './promise-record';

const STACK_DEPTH = 12;
const SETTLED = Object.assign(new PromiseRecord(0, 'root', DETECTOR, undefined), { pending: false });

/** The promises of the scopes that are still pending, as a linked list. */
export class PendingPromises {
  #newest: PromiseRecord | undefined;
  #thenWasCalled: boolean = false;
  #parentOfLastSettled: PromiseRecord | undefined;
  #plumbingLeft: number = 0;
  #latestCall: Trace | undefined;
  #latestCallContext: Trace | undefined;

  constructor(
    private readonly context: Context,
    private readonly ledger: Ledger,
    private readonly budget: StackBudget,
  ) {}

  /** The latest call of an async function under `context` that is still under way, and so most likely further down the stack. */
  enclosingCall(context: Trace): Trace | undefined {
    return context === this.#latestCallContext ? this.#latestCall : undefined;
  }

  #list(record: PromiseRecord): void {
    record.listed = true;
    record.previous = this.#newest;
    if (this.#newest) this.#newest.next = record;
    this.#newest = record;
  }

  #unlist(record: PromiseRecord): void {
    const { previous, next } = record;
    if (previous) previous.next = next;
    if (next) next.previous = previous;
    else this.#newest = previous;
    record.listed = false;
    record.previous = record.next = record.waitsOn = record.madeInJobOf = record.task = record.awaited = undefined;
  }

  /** Runs `fn`, whose first few promises are known to be plumbing, and need no stack. */
  withPlumbing<T>(promises: number, fn: () => T): T {
    this.#plumbingLeft = promises;
    try {
      return fn();
    } finally {
      this.#plumbingLeft = 0;
    }
  }

  /** Says that the next promise comes from `.then()`, which V8's hooks cannot tell from `await`. */
  noteThen(): void {
    this.#thenWasCalled = true;
  }

  observeNew(promise: object, parent: object | undefined, hook: Boundary): void {
    const type: PromiseType = parent === undefined ? 'root' : this.#thenWasCalled ? 'then' : 'await';
    this.#thenWasCalled = false;
    const running = this.context.runningCarrier();
    const context = this.context.traceUnder(running);
    if (context === undefined) return;
    const scope = context.scope as Scope;
    context.onEffect?.('PROMISE', promise, hook);
    if (!scope.tracksPromises) return stampNewPromise(promise, context);
    if (type === 'await' && this.#passesOn(promise, parent as object, context)) return;

    const job = running instanceof PromiseRecord ? running : undefined;

    const record = new PromiseRecord(this.ledger.nextSerial(), type, scope, context);
    if (parent === undefined && this.#plumbingLeft > 0) {
      this.#plumbingLeft--;
      record.isPlumbing = true;
    } else if (parent === undefined) {
      if (this.budget.spend(scope)) this.#takeStack(record, context, hook);
      this.#noteCall(record.hasStack ? record.trace : undefined, context);
    } else {
      this.#observeWait(record, parent, job, context, hook);
    }
    stampNewPromise(promise, record);
    this.#list(record);
  }

  /** An `await` of what has settled cannot outlast its test. Unless it may yet need a stack, it gets no record. */
  #passesOn(promise: object, parent: object, context: Trace): boolean {
    const scope = context.scope as Scope;
    const waitsOn = this.budget.isSpent(scope) ? carrierOfPromise(parent) : undefined;
    if (!(waitsOn instanceof PromiseRecord) || waitsOn.pending || waitsOn.hasStack) return false;
    scope.hasTicked = scope.hasGaps = true;
    stampNewPromise(promise, this.enclosingCall(context) ?? context);
    return true;
  }

  #observeWait(
    record: PromiseRecord,
    parent: object,
    job: PromiseRecord | undefined,
    context: Trace,
    hook: Boundary,
  ): void {
    const carrier = carrierOfPromise(parent);
    const waitsOn = carrier instanceof PromiseRecord ? carrier : undefined;
    const { scope } = record;
    record.waitsOn = waitsOn;
    record.waitsOnDetector = carrier === DETECTOR.root;

    if (record.type === 'then') {
      record.madeInJobOf = job;
      // The only job that a root has is the one that makes it follow the promise it was resolved with.
      record.isPlumbing = waitsOn?.isPlumbing === true;
      if (job?.type === 'root' || record.isPlumbing) return;
      if (waitsOn?.pending === false ? this.budget.spend(scope) : this.budget.spendOrOverdraw(scope))
        this.#takeStack(record, context, hook);
      return;
    }
    record.awaited = parent;
    if (retention.readsAtOnce) this.ledger.expectTick();
    if (waitsOn?.type === 'await') {
      this.#awaitWrapper(record, waitsOn);
      // A thenable, such as a query builder, starts its work in a job that has nothing of the project's on its stack.
      if (waitsOn.pending && !record.hasStack && this.budget.spendOrOverdraw(scope))
        this.#takeStack(record, context, hook);
      if (waitsOn.pending && record.hasStack) waitsOn.trace = record.trace;
    } else if (waitsOn?.pending === false) {
      // The function resumes under the stack of its call, which is where a dependency's work leads back to.
      record.trace = this.enclosingCall(context) ?? context;
    } else if (waitsOn?.type === 'root' && (waitsOn === this.#newest || waitsOn.isPlumbing)) {
      // It is the only waiter so far, so V8 can still be asked for its line.
      record.trace = (waitsOn.hasStack && waitsOn.trace?.enclosing) || context;
    } else if ((waitsOn === undefined || waitsOn !== job?.task) && this.budget.spend(scope)) {
      this.#takeStack(record, context, hook);
    }
  }

  // V8 wraps an awaited non-promise in a child of the async function's own promise, which at first looks like an await.
  #awaitWrapper(record: PromiseRecord, wrapper: PromiseRecord): void {
    record.task = wrapper.pending ? wrapper.waitsOn : this.#parentOfLastSettled;
    if (wrapper.hasStack) {
      record.trace = wrapper.trace;
      record.hasStack = true;
      record.awaited = undefined;
    } else if (record.task?.hasStack && record.task.serial === wrapper.serial - 1) {
      record.trace = record.task.trace;
    }
    wrapper.type = 'root';
    wrapper.hasStack = wrapper.waitsOnDetector = false;
    wrapper.waitsOn = wrapper.awaited = undefined;
  }

  #takeStack(record: PromiseRecord, context: Trace, hook: Boundary): void {
    record.trace = context.extend(captureStack(STACK_DEPTH, hook), STACK_DEPTH, this.enclosingCall(context));
    record.hasStack = true;
    record.awaited = undefined;
  }

  observeSettled(promise: object): void {
    const record = carrierOfPromise(promise);
    if (!(record instanceof PromiseRecord)) return;
    this.#parentOfLastSettled = record.waitsOn;
    record.pending = false;
    if (record.isWatched) record.settledBy = this.context.currentTrace()?.scope;
    if (record.hasStack && record.type === 'root') {
      this.#endCall(record.trace);
      this.budget.creditReturn(this.ledger.latestSerial() - record.serial);
    }
    if (record.listed) this.#unlist(record);
    // Whoever keeps the promise must not keep its stack and its test. Nobody else gets hold of an await's.
    if (record.type !== 'await') stampPromise(promise, SETTLED);
  }

  hasPending(): boolean {
    return this.#newest !== undefined;
  }

  /** The pending promises, oldest first. */
  listPending(selection: Selection): PromiseRecord[] {
    const found: PromiseRecord[] = [];
    for (let record = this.#newest; record && record.serial > selection.since; record = record.previous) {
      if (selection.includes(record.scope, record.trace)) found.push(record);
    }
    return found.reverse();
  }

  /** The latest few `await`s of a scope that are still waiting. */
  latestAwaits(scope: Scope): PromiseRecord[] {
    const found: PromiseRecord[] = [];
    for (
      let record = this.#newest, steps = 0;
      record && steps < 64 && found.length < 8;
      record = record.previous, steps++
    )
      if (record.scope === scope && record.type === 'await') found.push(record);
    return found;
  }

  /** Stops following promises that have been judged. */
  forget(records: Iterable<PromiseRecord>): void {
    for (const record of records) if (record.listed) this.#unlist(record);
    this.#parentOfLastSettled = undefined;
    this.#noteCall(undefined, undefined);
  }

  /** Gives an `await` the stack that was found for it afterwards. */
  supplyStack(record: PromiseRecord, stack: RawStack): void {
    const trace = record.trace?.extend(stack);
    record.awaited = undefined;
    if (!trace?.calls.length) return;
    record.trace = trace;
    record.hasStack = true;
  }

  /** Notes the trace of a promise that was just made from nothing, as each call of an async function does. */
  #noteCall(call: Trace | undefined, context: Trace | undefined): void {
    this.#latestCall = call;
    this.#latestCallContext = context;
  }

  #endCall(call: Trace | undefined): void {
    if (call === this.#latestCall) this.#latestCall = call?.enclosing;
  }
}
