import { bindingOf } from '../base/builtins';
import { runAsDetector } from './context';
import { safely } from './faults';
import { beforeCalls, patchMethod, type Undo } from './patch';
import type { PatchName } from './patches';
import type { Boundary } from './stacks';

// The native functions beneath `fs` and `child_process`, which no async hook shows. Unlike a patch of the public function,
// one of these sees references taken earlier, and leaves spies and mocks alone.

/** `observe` is called before each call, and may give a function to be called with its result. */
export const patchBinding = (
  why: PatchName,
  binding: string,
  method: string,
  observe: (args: unknown[], wrapper: Boundary) => ((result: unknown) => void) | void,
): Undo =>
  patchMethod(why, bindingOf(binding), method, (original, receiver, args, wrapper) => {
    let onResult: ReturnType<typeof observe>;
    safely(() => (onResult = observe(args, wrapper)));
    try {
      const result = Reflect.apply(original, receiver, args);
      safely(() => onResult?.(result));
      return result;
    } catch (error) {
      // The caller's error must look as it does without us.
      if (error instanceof Error) Error.captureStackTrace(error, wrapper);
      throw error;
    }
  });

/** Has `onDone` called with what a call of `fs` gives, whether that comes at once, by a promise or to its `request`. */
export function whenDone<T>(result: unknown, request: unknown, onDone: (value: T) => void): void {
  const done = (value: unknown): void => safely(() => onDone(value as T));
  // Node hands a failure to the caller.
  if (result instanceof Promise) void runAsDetector(() => result.then(done, () => {}));
  else if (result !== undefined) done(result);
  else beforeCalls('a new handle', request as object, 'oncomplete', (_, [error, value]) => error || done(value));
}
