import { sourceLines } from '../base/read-text';
import type { Frame } from '../base/resource';
import { printable } from '../base/text';
import type { Style } from './style';

const WIDTH = 110;

/** The line of a frame and the one before it, with a caret at the column. */
export function codeFrame(
  { file, line, column }: Frame,
  style: Style,
  readLines: typeof sourceLines = sourceLines,
): string[] {
  const lines = readLines(file);
  if (lines[line - 1] === undefined) return [];
  const start = column > WIDTH ? column - WIDTH / 2 : 0;
  const clean = (text: string): string => printable(text.replaceAll('\t', '  '));
  const excerpt = (text: string = ''): string =>
    clean(text.slice(start, start + WIDTH)) + (text.length > start + WIDTH ? '…' : '');
  const gutter = (label: number | ''): string => `${String(label).padStart(String(line).length)} |`;
  const previous = excerpt(lines[line - 2]);
  const indent = clean(lines[line - 1]?.slice(start, column - 1) ?? '').length;
  return [
    ...(previous.trim() && previous.length <= WIDTH ? [style.faint(`  ${gutter(line - 1)} ${previous}`)] : []),
    `${style.alarm('>')} ${gutter(line)} ${excerpt(lines[line - 1])}`,
    `  ${gutter('')} ${' '.repeat(indent)}${style.alarm('^')}`,
  ];
}
