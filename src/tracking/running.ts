import { runningComponent } from './kinds/components';
import { captureStack, type Boundary } from './origin/stacks';
import { DETECTOR, Trace } from './origin/trace';
import { tracker } from './tracker';

// Short forms for what nearly every part asks of the tracker.

export const currentTrace = (): Trace | undefined => tracker.context.currentTrace();

export const runningResource = (): object => tracker.context.runningResource();

/** Runs `fn`, and all that it starts, under `trace`. */
export const runWith = <T>(trace: Trace | undefined, fn: () => T): T => tracker.context.runWith(trace, fn);

/** Runs our own work, whose resources are never reported. */
export const runAsDetector = <T>(fn: () => T): T => tracker.context.runWith(DETECTOR.root, fn);

/** Runs an observer. Its error fails the next check, and never reaches the user's code. */
export const safely = (observe: () => void): void => tracker.faults.contain(observe);

/** Gives a function that runs user code in the caller's scope, from inside our own. */
export function callerContext(): <T>(fn: () => T) => T {
  const trace = currentTrace();
  return (fn) => runWith(trace, fn);
}

const STACK_DEPTH = 32;

/** The trace for a resource that the caller of `boundary` is making. */
export function traceHere(
  boundary: Boundary,
  context: Trace | undefined = currentTrace(),
  depth: number = STACK_DEPTH,
): Trace {
  if (context?.scope === DETECTOR) return context;
  const stack = captureStack(depth, boundary);
  const trace = context
    ? context.extend(stack, depth, tracker.promises.enclosingCall(context))
    : new Trace(undefined, stack);
  trace.component = runningComponent();
  return trace;
}
