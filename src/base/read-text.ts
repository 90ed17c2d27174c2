import type * as Encoding from '@exodus/bytes/encoding-lite.js' with { 'resolution-mode': 'import' };
import type * as Jsonc from 'jsonc-parser';
import { isUtf8 } from 'node:buffer';
import { JSON, readFileSync, statSync } from './builtins';
import { messageOf, UsageError } from './errors';
import { assertRoomForText, assertWithinLimits } from './json-limits';
import { displayPath, printable } from './text';

const MEBIBYTE = 1024 * 1024;

/** An error that names a user's file and what is wrong with it. */
export function fileError(file: string, problem: string, cause?: unknown): UsageError {
  return new UsageError(`cannot read ${printable(displayPath(file))}: ${problem}`, { cause });
}

/** The one place that reads files which people edit: UTF-8, or UTF-16 with its BOM, and any line ending. */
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
  const text = (require('@exodus/bytes/encoding-lite.js') as typeof Encoding).legacyHookDecode(bytes);
  const isGarbled = text.includes('\0') || (text.includes('\ufffd') && !isUtf8(bytes));
  if (isGarbled) throw fileError(file, 'it is neither UTF-8 nor UTF-16 with a BOM; save it as UTF-8');
  return text.replace(/\r\n?/g, '\n');
}

/** It is several times slower than `JSON.parse`, but takes comments, and knows the line of each mistake. */
function parseCarefully(file: string, json: string, allowsComments: boolean): unknown {
  if (/^<{7} /m.test(json)) throw fileError(file, 'it holds an unresolved merge conflict');
  if (!/\S/.test(json)) throw fileError(file, 'it is empty');
  const { parse, printParseErrorCode } = require('jsonc-parser') as typeof Jsonc;
  const errors: Jsonc.ParseError[] = [];
  errors.push = ({ error, offset }) => {
    const line = json.slice(0, offset).split('\n').length;
    throw fileError(file, `it is not valid JSON at line ${line} (${printParseErrorCode(error)})`);
  };
  return parse(json, errors, { allowTrailingComma: allowsComments, disallowComments: !allowsComments });
}

export function readJson(
  file: string,
  limitInMebibytes: number,
  {
    prepare = String,
    allowsComments = false,
  }: { prepare?: ((text: string) => string) | undefined; allowsComments?: boolean | undefined } = {},
): unknown {
  const json = prepare(readText(file, limitInMebibytes));
  try {
    assertWithinLimits(json);
    return JSON.parse(json);
  } catch (error) {
    if ((error as Error).name !== 'SyntaxError') throw fileError(file, messageOf(error), error);
    return parseCarefully(file, json, allowsComments);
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
