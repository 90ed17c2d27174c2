import {
  captureStack,
  currentScope,
  DETECTOR,
  isInPromiseJob,
  ledger,
  retention,
  safely,
  Trace,
  type Boundary,
  type PromiseRecorder,
  type RawStack,
  type Scope,
  type Selection,
} from '../../track';
import { isBetweenCalls } from '../timer';
import { stackBudget } from './budget';
import { carrierOf, PromiseRecord, setCarrier, type PromiseType } from './record';

const STACK_DEPTH = 12;
const NOWHERE = new Trace(undefined);
const SETTLED = Object.assign(new PromiseRecord(0, 'root', DETECTOR, undefined), { pending: false });

/** Whether the job of this promise resumes a function of the runner's. */
function resumesRunner(job: PromiseRecord): boolean {
  const placed = job.hasStack ? job : job.task;
  return job.isRunners || (job.type === 'await' && placed?.hasStack === true && placed.trace?.isRunners === true);
}

/** The promises of the scopes that are still pending, as a linked list. */
class PromiseRecords implements PromiseRecorder {
  size: number = 0;
  #newest: PromiseRecord | undefined;
  #thenWasCalled: boolean = false;
  #parentOfLastSettled: PromiseRecord | undefined;
  #plumbingLeft: number = 0;
  #latestCall: Trace | undefined;
  #latestCallContext: Trace | undefined;

  /** The record of the promise whose job ran last. */
  #job: PromiseRecord | undefined;

  /** The latest call of an async function under `cause` that is still under way, and so most likely further down the stack. */
  enclosingCall(cause: Trace): Trace | undefined {
    return cause === this.#latestCallContext ? this.#latestCall : undefined;
  }

  #list(record: PromiseRecord): void {
    this.size++;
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
    this.size--;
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

  noteNew(promise: object, parent: object | undefined, cause: Trace, hook: Boundary): boolean {
    const type: PromiseType = parent === undefined ? 'root' : this.#thenWasCalled ? 'then' : 'await';
    this.#thenWasCalled = false;
    const scope = cause.scope as Scope;
    if (scope === DETECTOR) return (setCarrier(promise, cause), true);
    if (!scope.recordsPromises) return false;
    if (type === 'await' && this.#passesOn(promise, parent as object, cause)) return true;

    const job = isInPromiseJob() && this.#job?.trace === cause ? this.#job : undefined;
    const record = new PromiseRecord(ledger.nextSerial(), type, scope, cause);
    // With no guard to keep them out of the scope, a runner's promises would take most of the stacks.
    record.isRunners = job !== undefined && scope.type === 'unowned' && isBetweenCalls() && resumesRunner(job);
    if (parent === undefined && this.#plumbingLeft > 0) {
      this.#plumbingLeft--;
      record.isPlumbing = true;
    } else if (parent === undefined) {
      this.#placeIfAffordable(record, cause, hook);
      this.#noteCall(record.hasStack ? record.trace : undefined, cause);
    } else {
      this.#observeWait(record, parent, job, cause, hook);
    }
    setCarrier(promise, record);
    this.#list(record);
    return true;
  }

  noteJob(promise: object): Trace | undefined {
    const carrier = carrierOf(promise);
    this.#job = carrier instanceof PromiseRecord ? carrier : undefined;
    if (this.#job?.onRun) safely(this.#job.onRun);
    return carrier instanceof PromiseRecord ? (carrier.trace ?? NOWHERE) : carrier;
  }

  /** An `await` of what has settled cannot outlast its test. Unless it may yet need a stack, it gets no record. */
  #passesOn(promise: object, parent: object, cause: Trace): boolean {
    const scope = cause.scope as Scope;
    const waitsOn = stackBudget.isSpent(scope) ? carrierOf(parent) : undefined;
    if (!(waitsOn instanceof PromiseRecord) || waitsOn.pending || waitsOn.hasStack) return false;
    setCarrier(promise, this.enclosingCall(cause) ?? cause);
    return true;
  }

  #observeWait(
    record: PromiseRecord,
    parent: object,
    job: PromiseRecord | undefined,
    cause: Trace,
    hook: Boundary,
  ): void {
    const carrier = carrierOf(parent);
    const waitsOn = carrier instanceof PromiseRecord ? carrier : undefined;
    record.waitsOn = waitsOn;
    record.waitsOnDetector = carrier === DETECTOR.root;

    if (record.type === 'then') {
      record.madeInJobOf = job;
      // The only job that a root has is the one that makes it follow the promise it was resolved with.
      record.isPlumbing = waitsOn?.isPlumbing === true;
      if (job?.type === 'root' || record.isPlumbing) return;
      return this.#placeIfAffordable(record, cause, hook, waitsOn?.pending !== false);
    }
    record.awaited = parent;
    if (retention.readsAtOnce) ledger.expectTick();
    if (waitsOn?.type === 'await') {
      this.#awaitWrapper(record, waitsOn);
      // A thenable, such as a query builder, starts its work in a job that has nothing of the project's on its stack.
      if (waitsOn.pending && !record.hasStack) this.#placeIfAffordable(record, cause, hook, true);
      if (waitsOn.pending && record.hasStack) waitsOn.trace = record.trace;
    } else if (waitsOn?.pending === false) {
      // The function resumes under the stack of its call, which is where a dependency's work leads back to.
      record.trace = this.enclosingCall(cause) ?? cause;
    } else if (waitsOn?.type === 'root' && (waitsOn === this.#newest || waitsOn.isPlumbing)) {
      // It is the only waiter so far, so V8 can still be asked for its line.
      record.trace = (waitsOn.hasStack && waitsOn.trace?.enclosing) || cause;
    } else if (waitsOn === undefined || waitsOn !== job?.task) {
      this.#placeIfAffordable(record, cause, hook);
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
    wrapper.isWrapper = true;
    wrapper.hasStack = wrapper.waitsOnDetector = false;
    wrapper.waitsOn = wrapper.awaited = undefined;
  }

  #placeIfAffordable(record: PromiseRecord, cause: Trace, hook: Boundary, mayOverdraw: boolean = false): void {
    // If it stays pending, V8 can still be asked for the line of an `await`, but not for that of a `then`.
    if (record.isRunners && !mayOverdraw) return;
    if (!(mayOverdraw ? stackBudget.spendOrOverdraw(record.scope) : stackBudget.spend(record.scope))) return;
    record.trace = cause.extend(captureStack(STACK_DEPTH, hook), STACK_DEPTH).nestIn(this.enclosingCall(cause));
    record.hasStack = true;
    record.awaited = undefined;
  }

  noteSettled(promise: object): void {
    const record = carrierOf(promise);
    if (!(record instanceof PromiseRecord)) return;
    this.#parentOfLastSettled = record.waitsOn;
    record.pending = false;
    if (record.isWatched) record.settledBy = currentScope();
    if (record.hasStack && record.type === 'root') {
      this.#endCall(record.trace);
      stackBudget.creditReturn(ledger.latestSerial() - record.serial);
    }
    if (record.listed) this.#unlist(record);
    if (record === this.#job) this.#job = undefined;
    // Whoever keeps the promise must not keep its stack and its test. Nobody else gets hold of an await's.
    if (record.type !== 'await') setCarrier(promise, SETTLED);
  }

  /** The pending promises, oldest first. */
  listPending(selection: Selection): PromiseRecord[] {
    const found: PromiseRecord[] = [];
    for (let record = this.#newest; record && record.serial > selection.since; record = record.previous) {
      if (selection.includes(record.scope, record.trace)) found.push(record);
    }
    return found.reverse();
  }

  /** Stops following promises that have been judged. */
  forget(records: Iterable<PromiseRecord>): void {
    for (const record of records) if (record.listed) this.#unlist(record);
    this.#parentOfLastSettled = this.#job = undefined;
    this.#noteCall(undefined, undefined);
  }

  /** Gives an `await` the stack that was found for it afterwards. */
  supplyStack(record: PromiseRecord, stack: RawStack): void {
    const trace = record.trace?.extend(stack);
    record.awaited = undefined;
    if (!trace?.topCalls.length) return;
    record.trace = trace;
    record.hasStack = true;
  }

  /** Notes the trace of a promise that was just made from nothing, as each call of an async function does. */
  #noteCall(call: Trace | undefined, cause: Trace | undefined): void {
    this.#latestCall = call;
    this.#latestCallContext = cause;
  }

  #endCall(call: Trace | undefined): void {
    if (call === this.#latestCall) this.#latestCall = call?.enclosing;
  }
}

export const promiseRecords: PromiseRecords = new PromiseRecords();
