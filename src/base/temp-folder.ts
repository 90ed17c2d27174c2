import { join, lstatSync, mkdirSync, mkdtempSync, process, tmpdir } from './builtins';
import { CheckError, messageOf } from './errors';
import { printable } from './text';

export class TempFolderError extends CheckError {}

const user = process.getuid?.();
// A test may point TMPDIR elsewhere.
const SHARED_ROOT = tmpdir();

/** A lasting folder through which this user's processes tell each other things. Nothing, if it is missing or another's. */
export function privateFolder(purpose: string, ifMissing?: 'create'): string | undefined {
  const folder = join(SHARED_ROOT, `haveleaked-${purpose}-${user ?? ''}`);
  try {
    if (ifMissing) mkdirSync(folder, { recursive: true, mode: 0o700 });
    const stats = lstatSync(folder);
    return stats.isDirectory() && (user === undefined || stats.uid === user) ? folder : undefined;
  } catch {
    return undefined;
  }
}

/** A new folder of our own, whose name begins with `haveleaked-` and `purpose`. */
export function makeTempFolder(purpose: string): string {
  try {
    return mkdtempSync(join(tmpdir(), `haveleaked-${purpose}-`));
  } catch (error) {
    const problem = `the temporary folder ${tmpdir()} cannot be written (${messageOf(error)}); set TMPDIR to one that can`;
    throw new TempFolderError(printable(problem), { cause: error });
  }
}
