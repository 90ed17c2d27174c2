import { join, mkdtempSync, tmpdir } from './builtins';
import { CheckError, messageOf } from './errors';
import { printable } from './text';

export class TempFolderError extends CheckError {}

/** A new folder of our own, whose name begins with `haveleaked-` and `purpose`. */
export function makeTempFolder(purpose: string): string {
  try {
    return mkdtempSync(join(tmpdir(), `haveleaked-${purpose}-`));
  } catch (error) {
    const problem = `the temporary folder ${tmpdir()} cannot be written (${messageOf(error)}); set TMPDIR to one that can`;
    throw new TempFolderError(printable(problem), { cause: error });
  }
}
