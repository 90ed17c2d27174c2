import { readFileSync, statSync } from 'node:fs';
import { messageOf, UsageError } from './errors';
import { displayPath } from './text';

const MEBIBYTE = 1024 * 1024;

/** An error that names a user's file and what is wrong with it. */
export function fileError(file: string, problem: string, cause?: unknown): UsageError {
  return new UsageError(`cannot read ${displayPath(file)}: ${problem}`, { cause });
}

/** The encoding that the first bytes show. Every file that is read here starts with an ASCII character or a BOM. */
export function encodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** The one place that reads files which people edit: UTF-8 or UTF-16, with or without a BOM, any line ending. */
export function readText(file: string, limitInMebibytes: number): string {
  let bytes: Buffer;
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > limitInMebibytes * MEBIBYTE) throw new Error(`it is larger than ${limitInMebibytes} MiB`);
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

export function readJson(file: string, limitInMebibytes: number, prepare: (text: string) => string = String): unknown {
  const text = readText(file, limitInMebibytes);
  try {
    return JSON.parse(prepare(text));
  } catch (error) {
    if (/^<{7} /m.test(text)) throw fileError(file, 'it holds an unresolved merge conflict', error);
    const position = /position (\d+)/.exec(messageOf(error))?.[1];
    const where = position ? ` at line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw fileError(file, text.trim() ? `it is not valid JSON${where} (${messageOf(error)})` : 'it is empty', error);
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
