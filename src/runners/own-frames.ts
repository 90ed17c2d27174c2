import { dirname, join, pathToFileURL, sep, types } from '../model/builtins';
import { peek } from '../model/peek';

// This file is built into dist/lib. With source maps on, a stack names the sources instead.
const PACKAGE = dirname(dirname(__dirname));
const OWN_FOLDERS = (PACKAGE.includes('node_modules') ? ['dist', 'src'] : ['dist'])
  .map((name) => join(PACKAGE, name) + sep)
  .flatMap((folder) => [folder, pathToFileURL(folder).href]);

const isOwnFrame = (line: string): boolean =>
  /^\s+at /.test(line) && OWN_FOLDERS.some((folder) => line.includes(folder));

/** Takes the guard's frames out of a test's own failure and its causes, so that it reads as it does without the guard. */
export function removeOwnFrames(failure: unknown): void {
  const errors = new Set([failure]);
  for (const error of errors) {
    // From Node 22 on, the stack of an error is an accessor of V8's.
    const stack = types.isNativeError(error) ? error.stack : peek(error, 'stack');
    const lines = typeof stack === 'string' ? stack.split('\n') : [];
    if (lines.some(isOwnFrame))
      Reflect.set(error as object, 'stack', lines.filter((line) => !isOwnFrame(line)).join('\n'));
    for (const inner of [peek(error, 'cause'), peek(error, 'errors')].flat()) if (inner) errors.add(inner);
  }
}
