import { createHook, executionAsyncResource, type AsyncHook, type HookCallbacks } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { promiseHooks } from 'node:v8';
import { types } from '../base/builtins';
import { carriedTrace, carry, context, currentTrace, hasFrames, switchTo } from './context';
import { recordFault, safely } from './faults';
import { enrol, patchMethod, type Undo } from './patch';
import { apart, evaluateApart, type Boundary } from './stacks';
import { stamp, stampPromise, takePromiseStamp, traceOf } from './stamp';
import { DETECTOR, type Trace } from './trace';
import { handlers, type Waits } from './waits';

// The only file that talks to async_hooks and to V8's promise hooks. An error thrown in either ends the process.

/** An asynchronous resource other than a promise, as it is being made. */
export interface Birth<T = object> {
  /** Node's name for it, such as `TCPWRAP`. */
  readonly type: string;
  readonly resource: T;
  readonly triggerAsyncId: number;
  /** The trace of the code that makes it, which it is stamped with until an observer gives it one of its own. */
  readonly cause: Trace | undefined;
  /** The boundary for its stack. */
  readonly hook: Boundary;
}

/** Is told that a callback of `subject` is about to run under `trace`, and may give another trace for it. */
export type CallbackObserver = (subject: object, trace: Trace | undefined) => Trace | void;

/** What keeps a record of each promise, where one is installed. */
export interface PromiseRecorder {
  /** Says whether it will give the trace of this promise's jobs. */
  noteNew(promise: object, parent: object | undefined, cause: Trace, hook: Boundary): boolean;
  noteJob(promise: object): Trace | undefined;
  noteSettled(promise: object): void;
}

const { isPromise } = types;
const EVERY_TYPE = '*';
const birthObservers = new Map<string, (birth: Birth<never>) => void>();
const callbackObservers = new Set<CallbackObserver>();
let recorder: PromiseRecorder | undefined;
let stopPromiseHooks: Undo | undefined;
let isJob = false;
let callbacksRun = 0;
/** Without frames: what each callback that is under way has interrupted. */
const interrupted: (number | Trace | undefined)[] = [];
let beforeJob: Trace | undefined;

/** Each type has one observer. That of `*` is told of all. */
export function observeBirths<T extends object>(types: readonly string[], observer: (birth: Birth<T>) => void): Undo {
  for (const type of types) birthObservers.set(type, observer);
  return () => types.forEach((type) => birthObservers.delete(type));
}

export const observeCallbacks = (observer: CallbackObserver): Undo => enrol(callbackObservers, observer);

/** Whether the running callback is a promise's. */
export const isInPromiseJob = (): boolean => isJob;

/** How many callbacks have run that are not our own. While it stays the same, no code but ours has run. */
export const countCallbacks = (): number => callbacksRun;

function onResource(_asyncId: number, type: string, triggerAsyncId: number, resource: object): void {
  if (type === 'PROMISE') return;
  try {
    const birth = { type, resource: resource as never, triggerAsyncId, cause: currentTrace(), hook: onResource };
    birthObservers.get(EVERY_TYPE)?.(birth);
    const observer = birthObservers.get(type);
    if (observer) observer(birth);
    else stamp(resource, birth.cause);
  } catch (error) {
    recordFault(error);
  }
}

/** Gives the trace for a callback of `subject`. Call it also for one that Node does not know as such. */
export function announceCallback(subject: object, own: Trace | undefined): Trace | undefined {
  let trace = own;
  isJob = false;
  if (own?.scope !== DETECTOR) callbacksRun++;
  try {
    for (const observer of callbackObservers) trace = observer(subject, own) ?? trace;
  } catch (error) {
    recordFault(error);
  }
  return trace;
}

function onCallback(asyncId: number): void {
  const resource = executionAsyncResource();
  // While others' hooks follow promises, ours hear of them too.
  if (isPromise(resource)) return;
  if (!hasFrames) interrupted.push(carriedTrace(), asyncId);
  switchTo(announceCallback(resource, traceOf(resource)));
}

function afterCallback(asyncId: number): void {
  if (interrupted[interrupted.length - 1] !== asyncId) return;
  interrupted.pop();
  switchTo(interrupted.pop() as Trace | undefined);
}

const waitsOf = ({ scope, endpoint, served }: Trace): Waits | undefined =>
  scope?.type === 'file' && (served ?? endpoint === 'server') ? handlers.waits : scope?.waits;

function onPromise(promise: object, parent: object | undefined): void {
  const cause = currentTrace();
  if (cause === undefined || apart.isRunning) return;
  try {
    if (parent !== undefined) waitsOf(cause)?.begin(promise, parent, cause, onPromise);
    else if (cause.scope?.call) cause.scope.waits?.noteBirth(promise, onPromise);
    if (recorder?.noteNew(promise, parent, cause, onPromise)) return;
    if (!hasFrames) stampPromise(promise, cause);
    else if (cause === context.fallback) carry(cause);
  } catch (error) {
    recordFault(error);
  }
}

function onJob(promise: object): void {
  if (apart.isRunning) return;
  isJob = true;
  if (!hasFrames) beforeJob = carriedTrace();
  const trace = recorder?.noteJob(promise) ?? (hasFrames ? carriedTrace() : takePromiseStamp(promise));
  if (!hasFrames || recorder) carry(trace);
  if (trace) waitsOf(trace)?.end(promise);
  context.onSwitch?.();
}

function afterJob(): void {
  if (apart.isRunning) return;
  carry(beforeJob);
  beforeJob = undefined;
}

const onSettled = (promise: object): void => recorder?.noteSettled(promise);

function wakePromiseHooks(): void {
  stopPromiseHooks?.();
  context.wake = undefined;
  const hooks = {
    init: onPromise,
    before: onJob,
    after: hasFrames ? undefined : afterJob,
    settled: recorder && onSettled,
  };
  stopPromiseHooks = promiseHooks.createHook(hooks) as Undo;
}

/** Turns the promise hooks off until code runs in a scope again. A runner makes a hundred promises between two tests. */
export function restPromiseHooks(): void {
  if (!stopPromiseHooks) return;
  stopPromiseHooks();
  stopPromiseHooks = undefined;
  context.wake = wakePromiseHooks;
}

/** Without them, each handle has just its own stack, and an `await` loses its scope unless Node has frames. */
export function followPromises(): Undo {
  wakePromiseHooks();
  return () => {
    restPromiseHooks();
    context.wake = undefined;
  };
}

export function setPromiseRecorder(next: PromiseRecorder): Undo {
  recorder = next;
  wakePromiseHooks();
  return () => (recorder = undefined);
}

// While any async hook follows promises, Node puts an id on each, at the latest when its job runs.
function othersFollowPromises(): boolean {
  const hasId = (promise: object): boolean => Object.getOwnPropertySymbols(promise).length > 0;
  return hasId(Promise.resolve()) || hasId(evaluateApart('Promise.resolve().then()') as object);
}

/**
 * Older Nodes ignore `trackPromises`, and make every promise in the process pay for any async hook. They subscribe
 * through the public `promiseHooks`, anew each time a hook is enabled, so we can decline for ourselves alone.
 */
function enableWithoutPromises(callbacks: HookCallbacks): AsyncHook {
  const hook = createHook({ ...callbacks, trackPromises: false } as HookCallbacks);
  const undo = othersFollowPromises()
    ? undefined
    : patchMethod('promise subscription', promiseHooks, 'createHook', () => () => {});
  try {
    return hook.enable();
  } finally {
    undo?.();
  }
}

export function followResources(): Undo {
  const hook = enableWithoutPromises({
    init: onResource,
    before: onCallback,
    after: hasFrames ? undefined : afterCallback,
  });
  return () => {
    hook.disable();
    interrupted.length = 0;
    carry(undefined);
  };
}

/** node:test's tests, suites and hooks are asynchronous resources, which is the only way to get hold of one. */
export function onNextNodeTest(listener: (test: object) => void): void {
  const init = (_id: number, type: string, _trigger: number, resource: object): void => {
    if (type !== 'Test') return;
    hook.disable();
    safely(() => listener(resource));
  };
  const hook = createHook({ init, trackPromises: false } as HookCallbacks).enable();
}

/** Subscribes to a diagnostics channel. `boundary` is that for a stack. */
export function listenTo<T>(name: string, listener: (message: T, boundary: Boundary) => void): Undo {
  const onMessage = (message: unknown): void => safely(() => listener(message as T, onMessage));
  subscribe(name, onMessage);
  return () => unsubscribe(name, onMessage);
}

export const observeSettling = (observer: (promise: object) => void): Undo => promiseHooks.onSettled(observer) as Undo;
