import { AsyncLocalStorage } from 'node:async_hooks';
import { captureStack, type Boundary } from './stacks';
import { DETECTOR, Trace, type Scope } from './trace';

// Whose code is running. Where Node has context frames, they carry that from an `await` to where it goes on. Elsewhere
// the hooks do, by a stamp on each promise.

const storage = new AsyncLocalStorage<Trace | undefined>();
/** Without frames, a storage works through async hooks, and keeps its values under this key. */
export const hasFrames: boolean = !('kResourceStore' in storage);
let running: Trace | undefined;

export const context = {
  /** The trace that code outside every scope is taken to run under. */
  fallback: undefined as Trace | undefined,
  /** The test that is running, if just one is, and else the top level of its file. */
  runningScope: undefined as Scope | undefined,
  /** Is set while the promise hooks rest, and called before any code runs in a scope. */
  wake: undefined as (() => void) | undefined,
  /** Is called whenever other code may have begun to run. */
  onSwitch: undefined as (() => void) | undefined,
  /** Gives a new trace what is known beyond its stack. */
  annotators: new Set<(trace: Trace, cause: Trace) => void>(),
};

/** The trace of the running callback, also if that is in no scope. */
export const carriedTrace = (): Trace | undefined => (hasFrames ? storage.getStore() : running);

/** Puts the rest of the running callback under `trace`. */
export function carry(trace: Trace | undefined): void {
  if (!hasFrames) running = trace;
  else if (storage.getStore() !== trace) storage.enterWith(trace);
}

export function switchTo(trace: Trace | undefined): void {
  carry(trace);
  if (trace?.scope) context.wake?.();
  context.onSwitch?.();
}

/** The trace of the running callback, if that is in a scope. */
export function currentTrace(): Trace | undefined {
  const trace = carriedTrace();
  return trace?.scope ? trace : context.fallback;
}

export const currentScope = (): Scope | undefined => currentTrace()?.scope;

/** Who answers for what is made outside every scope. Under a guard, that is mostly the runner's. */
export const strayOwner = (): Scope | undefined => carriedTrace()?.formerScope ?? context.runningScope;

/** Runs `fn`, and all that it starts, under `trace`. */
export function runWith<T>(trace: Trace | undefined, fn: () => T): T {
  const outer = carriedTrace();
  switchTo(trace);
  try {
    return fn();
  } finally {
    switchTo(outer);
  }
}

/** Runs our own work, whose resources are never reported. */
export const runAsDetector = <T>(fn: () => T): T => runWith(DETECTOR.root, fn);

/** Gives a function that runs user code in the caller's scope, from inside our own. */
export function callerContext(): <T>(fn: () => T) => T {
  const trace = currentTrace();
  return (fn) => runWith(trace, fn);
}

const STACK_DEPTH = 32;

/** The trace for a resource that the caller of `boundary` is making. */
export function traceHere(
  boundary: Boundary,
  cause: Trace | undefined = currentTrace(),
  depth: number = STACK_DEPTH,
): Trace {
  if (cause?.scope === DETECTOR) return cause;
  const stack = captureStack(depth, boundary);
  if (!cause) return new Trace(undefined, stack);
  const trace = cause.extend(stack, depth);
  if (cause.endpoint === 'server') trace.served = context.runningScope;
  for (const annotate of context.annotators) annotate(trace, cause);
  return trace;
}
