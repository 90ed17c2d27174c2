import type * as Jsonc from 'jsonc-parser';
import { JSON, readFileSync, statSync } from './builtins';
import { messageOf, UsageError } from './errors';
import { assertRoomForText, assertWithinLimits } from './json-limits';
import { displayPath, printable } from './text';

const MEBIBYTE = 1024 * 1024;

/** An error that names a user's file and what is wrong with it. */
export function fileError(file: string, problem: string, cause?: unknown): UsageError {
  return new UsageError(`cannot read ${printable(displayPath(file))}: ${problem}`, { cause });
}

/** The encoding that the first bytes show. Every file that is read here starts with an ASCII character or a BOM. */
export function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** The one place that reads files which people edit: UTF-8 or UTF-16, with or without a BOM, any line ending. */
export function readText(file: string, limitInMebibytes: number, heapPerCharacter?: number): string {
  let bytes: Buffer;
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > limitInMebibytes * MEBIBYTE) throw new Error(`it is larger than ${limitInMebibytes} MiB`);
    assertRoomForText(stats.size, heapPerCharacter);
    bytes = readFileSync(file);
  } catch (error) {
    throw fileError(file, messageOf(error), error);
  }
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch (error) {
    throw fileError(file, 'it is neither UTF-8 nor UTF-16; save it as UTF-8', error);
  }
}

/** Blanks out comments and trailing commas, so that every other character keeps its place. */
export function withoutComments(json: string): string {
  const { default: strip } = require('strip-json-comments') as { default: (json: string, options: object) => string };
  return strip(json, { trailingCommas: true });
}

/** V8 gives no position for some mistakes. */
function lineOfMistake(json: string, error: unknown): number {
  let position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? json.length);
  if (position === json.length) {
    const { visit } = require('jsonc-parser') as typeof Jsonc;
    const found = new Error();
    const onError = (_: unknown, offset: number): never => {
      position = offset;
      throw found;
    };
    try {
      visit(json, { onError }, { disallowComments: true });
    } catch (thrown) {
      if (thrown !== found) throw thrown;
    }
  }
  let line = 1;
  for (let at = json.indexOf('\n'); at >= 0 && at < position; at = json.indexOf('\n', at + 1)) line++;
  return line;
}

export function readJson(file: string, limitInMebibytes: number, prepare: (text: string) => string = String): unknown {
  const json = prepare(readText(file, limitInMebibytes));
  try {
    assertWithinLimits(json);
    return JSON.parse(json);
  } catch (error) {
    if ((error as Error).name !== 'SyntaxError') throw fileError(file, messageOf(error), error);
    if (/^<{7} /m.test(json)) throw fileError(file, 'it holds an unresolved merge conflict', error);
    if (!/\S/.test(json)) throw fileError(file, 'it is empty', error);
    const problem = `it is not valid JSON at line ${lineOfMistake(json, error)} (${printable(messageOf(error))})`;
    throw fileError(file, problem, error);
  }
}

/** The lines of a source file. Evaluated code has none. */
export function sourceLines(file: string): string[] {
  try {
    return readText(file, 8).split('\n');
  } catch {
    return [];
  }
}
