import { spendStack, spendStackOrOverdraw } from './budget';
import { carrierOf, currentTrace, DETECTOR, runningResource, stamp } from './context';
import { latestSerial, nextSerial, type Selection } from './ledger';
import type { Scope } from './scope';
import { captureStack, type Boundary, type RawStack } from './stacks';
import type { Trace } from './trace';

/** How a promise came about: on its own, or as a wait on another. */
export type PromiseType = 'root' | 'then' | 'await';

const STACK_DEPTH = 12;

/** What is known of one promise. It never holds the promise itself. */
export class PromiseRecord {
  readonly serial: number = nextSerial();
  /** Whether `trace` has this promise's own stack. Otherwise it is borrowed from the code around it. */
  hasStack: boolean = false;
  /** V8 reports a promise as settled once it is resolved, even with another that is pending. */
  settled: boolean = false;
  /** Its place in the list of pending promises, or 0. One that turns out to follow another is listed anew. */
  listedAt: number = 0;
  waitsOnDetector: boolean = false;
  waitsOn: PromiseRecord | undefined = undefined;
  /** The promise that was resolved with the one that this waits on, and so settles with it. */
  adoptedBy: PromiseRecord | undefined = undefined;
  /** The async function that this `await` suspends, where that is certain. */
  task: PromiseRecord | undefined = undefined;
  /** For an `await` without a stack: V8 can still be asked who waits on this promise. */
  awaited: object | undefined = undefined;
  previous: PromiseRecord | undefined = undefined;
  next: PromiseRecord | undefined = undefined;

  constructor(
    readonly type: PromiseType,
    readonly scope: Scope,
    public trace: Trace | undefined,
  ) {}
}

let newest: PromiseRecord | undefined;
let thenWasCalled = false;
// The promise that V8 wraps an awaited non-promise in is the child of the async function's own.
let justSettled: PromiseRecord | undefined;
let justSettledParent: PromiseRecord | undefined;

function list(record: PromiseRecord): void {
  record.listedAt = latestSerial();
  record.previous = newest;
  if (newest) newest.next = record;
  newest = record;
}

function unlist(record: PromiseRecord): void {
  const { previous, next } = record;
  if (previous) previous.next = next;
  if (next) next.previous = previous;
  else newest = previous;
  record.listedAt = 0;
  record.previous = record.next = record.waitsOn = record.adoptedBy = record.task = record.awaited = undefined;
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

  const record = new PromiseRecord(type, scope, context);
  const job = running instanceof PromiseRecord ? running : undefined;
  if (parent === undefined) {
    if (spendStack(scope)) takeStack(record, context, hook);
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
  record.waitsOn = waitsOn;
  record.waitsOnDetector = carrier === DETECTOR.root;
  const parentSettled = waitsOn?.settled === true;

  if (record.type === 'then') {
    // Only the job that makes a promise follow another runs for a promise that is already resolved.
    if (job?.settled) return adopt(job, record);
    if (parentSettled ? spendStack(record.scope) : spendStackOrOverdraw(record.scope)) takeStack(record, context, hook);
    return;
  }
  record.awaited = parent;
  if (parentSettled) {
    if (waitsOn === justSettled) record.task = justSettledParent;
    // The function resumes under the stack of its call, which is where a dependency's work leads back to.
    const call = record.task ?? (newest?.type === 'root' && newest.serial > (job?.serial ?? 0) ? newest : undefined);
    if (call?.hasStack && call.scope === record.scope && call !== job?.task) record.trace = call.trace;
  } else if (waitsOn === undefined || waitsOn !== job?.task) {
    if (spendStack(record.scope)) takeStack(record, context, hook);
  }
}

function adopt(follower: PromiseRecord, subscription: PromiseRecord): void {
  subscription.adoptedBy = follower;
  follower.settled = false;
  list(follower);
}

function takeStack(record: PromiseRecord, context: Trace, hook: Boundary): void {
  record.trace = context.extend(captureStack(STACK_DEPTH, hook));
  record.hasStack = true;
  record.awaited = undefined;
}

export function observeSettled(promise: object): void {
  const record = carrierOf(promise);
  if (!(record instanceof PromiseRecord)) return;
  const wraps = record === newest && record.type === 'await';
  justSettled = wraps ? record : undefined;
  justSettledParent = wraps ? record.waitsOn : undefined;
  record.settled = true;
  if (record.listedAt) unlist(record);
}

/** The pending promises, oldest first. */
export function listPending(selection: Selection): PromiseRecord[] {
  const found: PromiseRecord[] = [];
  for (let record = newest; record && record.listedAt > selection.since; record = record.previous) {
    if (selection.includes(record.scope, record.trace)) found.push(record);
  }
  return found.sort((a, b) => a.serial - b.serial);
}

/** Stops following promises that have been judged. */
export function forgetPromises(records: Iterable<PromiseRecord>): void {
  for (const record of records) if (record.listedAt) unlist(record);
  justSettled = justSettledParent = undefined;
}

/** Gives an `await` the stack that was found for it afterwards. */
export function supplyStack(record: PromiseRecord, stack: RawStack): void {
  const trace = record.trace?.extend(stack);
  record.awaited = undefined;
  if (!trace?.calls.length) return;
  record.trace = trace;
  record.hasStack = true;
}
