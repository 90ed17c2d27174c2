import { threadId } from 'node:worker_threads';
import { dirname, mkdirSync, process, realpathSync, renameSync, rmSync, writeFileSync } from './builtins';
import { brief, messageOf, UsageError } from './errors';
import { fileError, readJson } from './read-text';
import { displayPath, printable } from './text';
import { isRecord, type Rule } from './validate';

export interface FileFormat {
  /** The value of its `format` key. */
  readonly name: string;
  readonly version: number;
  /** Files from this version on fit the same rule. */
  readonly oldestVersion?: number;
  readonly limitInMebibytes: number;
  readonly prepare?: (text: string) => string;
  readonly rule: Rule;
}

/** Reads a JSON file that a release stored, or says exactly why it cannot. */
export function readVersioned(
  file: string,
  { name, version, oldestVersion = version, limitInMebibytes, prepare, rule }: FileFormat,
): unknown {
  const content = readJson(file, limitInMebibytes, { prepare });
  if (!isRecord(content) || content.format !== name) throw fileError(file, `it lacks "format": "${name}"`);
  if (typeof content.version === 'number' && content.version > version) {
    throw fileError(
      file,
      `it has format version ${content.version}, and this release reads up to ${version}; upgrade haveleaked`,
    );
  }
  if (!Number.isInteger(content.version) || (content.version as number) < oldestVersion)
    throw fileError(
      file,
      `its "version" must be ${oldestVersion < version ? `from ${oldestVersion} to ` : ''}${version}, not ${brief(content.version)}`,
    );
  rule(content, printable(displayPath(file)));
  return content;
}

export function followLink(file: string): string {
  try {
    return realpathSync(file);
  } catch {
    return file;
  }
}

/** A reader sees the old text or the new, never a part. */
export function writeAtomically(file: string, text: string): void {
  const target = followLink(file);
  const draft = `${target}.${process.pid}-${threadId}.tmp`;
  try {
    mkdirSync(dirname(target), { recursive: true });
    // Renaming would replace a device such as /dev/stdout.
    if (/^\/(dev|proc)\/(?!shm\/)/.test(file)) return writeFileSync(file, text);
    try {
      writeFileSync(draft, text);
      renameSync(draft, target);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch (error) {
    throw new UsageError(`cannot write ${displayPath(file)}: ${messageOf(error)}`, { cause: error });
  }
}
