import { spendStack, spendStackOrOverdraw } from './budget';
import { carrierOf, currentTrace, DETECTOR, runningResource, stamp } from './context';
import { nextSerial, type Selection } from './ledger';
import type { Scope } from './scope';
import { captureStack, type Boundary, type RawStack } from './stacks';
import { enclosingCall, endCall, noteCall, type Trace } from './trace';

/** How a promise came about: on its own, or as a wait on another. */
export type PromiseType = 'root' | 'then' | 'await';

const STACK_DEPTH = 12;

/** What is known of one promise. It never holds the promise itself. */
export class PromiseRecord {
  readonly serial: number = nextSerial();
  /** Whether `trace` has this promise's own stack. Otherwise it is borrowed from the code around it. */
  hasStack: boolean = false;
  pending: boolean = true;
  listed: boolean = false;
  waitsOnDetector: boolean = false;
  /** It carries a test's or hook's result to the runner, and is of no interest in itself. */
  isPlumbing: boolean = false;
  waitsOn: PromiseRecord | undefined = undefined;
  /** For a `then`: the promise whose job called it. If V8 itself did, that one settles with this. */
  madeInJobOf: PromiseRecord | undefined = undefined;
  /** The async function that this `await` suspends, where that is certain. */
  task: PromiseRecord | undefined = undefined;
  /** For an `await` without a stack: V8 can still be asked who waits on this promise. */
  awaited: object | undefined = undefined;
  previous: PromiseRecord | undefined = undefined;
  next: PromiseRecord | undefined = undefined;

  constructor(
    public type: PromiseType,
    readonly scope: Scope,
    public trace: Trace | undefined,
  ) {}
}

const SETTLED = Object.assign(new PromiseRecord('root', DETECTOR, undefined), { pending: false });

let newest: PromiseRecord | undefined;
let thenWasCalled = false;
let parentOfLastSettled: PromiseRecord | undefined;

function list(record: PromiseRecord): void {
  record.listed = true;
  record.previous = newest;
  if (newest) newest.next = record;
  newest = record;
}

function unlist(record: PromiseRecord): void {
  const { previous, next } = record;
  if (previous) previous.next = next;
  if (next) next.previous = previous;
  else newest = previous;
  record.listed = false;
  record.previous = record.next = record.waitsOn = record.madeInJobOf = record.task = record.awaited = undefined;
}

let plumbingLeft = 0;

/** Runs `fn`, whose first few promises are known to be plumbing, and need no stack. */
export function withPlumbing<T>(promises: number, fn: () => T): T {
  plumbingLeft = promises;
  try {
    return fn();
  } finally {
    plumbingLeft = 0;
  }
}

/** Says that the next promise comes from `.then()`, which V8's hooks cannot tell from `await`. */
export function noteThen(): void {
  thenWasCalled = true;
}

export function observePromise(promise: object, parent: object | undefined, hook: Boundary): void {
  const type: PromiseType = parent === undefined ? 'root' : thenWasCalled ? 'then' : 'await';
  thenWasCalled = false;
  const running = carrierOf(runningResource());
  const context = currentTrace(running);
  if (context === undefined) return;
  const scope = context.scope as Scope;
  if (!scope.tracksPromises) return stamp(promise, context);

  const job = running instanceof PromiseRecord ? running : undefined;

  const record = new PromiseRecord(type, scope, context);
  if (parent === undefined && plumbingLeft > 0) {
    plumbingLeft--;
    record.isPlumbing = true;
  } else if (parent === undefined) {
    if (spendStack(scope)) takeStack(record, context, hook);
    noteCall(record.hasStack ? record.trace : undefined, context);
  } else {
    observeWait(record, parent, job, context, hook);
  }
  stamp(promise, record);
  list(record);
}

function observeWait(
  record: PromiseRecord,
  parent: object,
  job: PromiseRecord | undefined,
  context: Trace,
  hook: Boundary,
): void {
  const carrier = carrierOf(parent);
  const waitsOn = carrier instanceof PromiseRecord ? carrier : undefined;
  const { scope } = record;
  record.waitsOn = waitsOn;
  record.waitsOnDetector = carrier === DETECTOR.root;

  if (record.type === 'then') {
    record.madeInJobOf = job;
    // The only job that a root has is the one that makes it follow the promise it was resolved with.
    record.isPlumbing = waitsOn?.isPlumbing === true;
    if (job?.type === 'root' || record.isPlumbing) return;
    if (waitsOn?.pending === false ? spendStack(scope) : spendStackOrOverdraw(scope)) takeStack(record, context, hook);
    return;
  }
  record.awaited = parent;
  if (waitsOn?.type === 'await') {
    awaitWrapper(record, waitsOn);
  } else if (waitsOn?.pending === false) {
    // The function resumes under the stack of its call, which is where a dependency's work leads back to.
    record.trace = enclosingCall(context) ?? context;
  } else if (waitsOn?.type === 'root' && (waitsOn === newest || waitsOn.isPlumbing)) {
    // It is the only waiter so far, so V8 can still be asked for its line.
    record.trace = (waitsOn.hasStack && waitsOn.trace?.enclosing) || context;
  } else if ((waitsOn === undefined || waitsOn !== job?.task) && spendStack(scope)) {
    takeStack(record, context, hook);
  }
}

// V8 wraps an awaited non-promise in a child of the async function's own promise, which at first looks like an await.
function awaitWrapper(record: PromiseRecord, wrapper: PromiseRecord): void {
  record.task = wrapper.pending ? wrapper.waitsOn : parentOfLastSettled;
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

function takeStack(record: PromiseRecord, context: Trace, hook: Boundary): void {
  record.trace = context.extend(captureStack(STACK_DEPTH, hook), STACK_DEPTH);
  record.hasStack = true;
  record.awaited = undefined;
}

export function observeSettled(promise: object): void {
  const record = carrierOf(promise);
  if (!(record instanceof PromiseRecord)) return;
  parentOfLastSettled = record.waitsOn;
  record.pending = false;
  if (record.hasStack && record.type === 'root') endCall(record.trace);
  if (record.listed) unlist(record);
  // Whoever keeps the promise must not keep its stack and its test. Nobody else gets hold of an await's.
  if (record.type !== 'await') stamp(promise, SETTLED);
}

export const hasPendingPromises = (): boolean => newest !== undefined;

/** The pending promises, oldest first. */
export function listPending(selection: Selection): PromiseRecord[] {
  const found: PromiseRecord[] = [];
  for (let record = newest; record && record.serial > selection.since; record = record.previous) {
    if (selection.includes(record.scope, record.trace)) found.push(record);
  }
  return found.reverse();
}

/** Stops following promises that have been judged. */
export function forgetPromises(records: Iterable<PromiseRecord>): void {
  for (const record of records) if (record.listed) unlist(record);
  parentOfLastSettled = undefined;
  noteCall(undefined, undefined);
}

/** Gives an `await` the stack that was found for it afterwards. */
export function supplyStack(record: PromiseRecord, stack: RawStack): void {
  const trace = record.trace?.extend(stack);
  record.awaited = undefined;
  if (!trace?.calls.length) return;
  record.trace = trace;
  record.hasStack = true;
}
