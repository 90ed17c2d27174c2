import { dirname, pathToFileURL, sep } from '../base/builtins';
import { isNative, ownDescriptor, peek } from '../base/peek';

// This file is built into dist/lib.
const DIST = dirname(__dirname) + sep;
const OWN_FOLDERS = [DIST, pathToFileURL(DIST).href];

const isOwnFrame = (line: string): boolean =>
  /^\s+at /.test(line) && OWN_FOLDERS.some((folder) => line.includes(folder));

/** From Node 22 on, a stack is an accessor of V8's, also on a failure that is no real error, as Chai's is not. */
function stackOf(failure: unknown): unknown {
  const getter = ownDescriptor(failure, 'stack')?.get;
  return getter && isNative(getter) ? getter.call(failure) : peek(failure, 'stack');
}

/** Takes the guard's frames out of a test's own failure and its causes, so that it reads as it does without the guard. */
export function removeOwnFrames(failure: unknown): void {
  const errors = new Set([failure]);
  for (const error of errors) {
    const stack = stackOf(error);
    const lines = typeof stack === 'string' ? stack.split('\n') : [];
    if (lines.some(isOwnFrame))
      Reflect.set(error as object, 'stack', lines.filter((line) => !isOwnFrame(line)).join('\n'));
    for (const inner of [peek(error, 'cause'), peek(error, 'errors')].flat()) if (inner) errors.add(inner);
  }
}
