import { isAbsolute, process, relative, sep } from './builtins';

// Controls, line separators and the marks that reorder text.
// eslint-disable-next-line no-control-regex -- \p{Cc} would load Unicode tables at each start
const UNPRINTABLE = /[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff\ud800-\udfff]/gu;

/** GitHub's runner obeys `##[name]` anywhere in a line, and `::name::` at its start. The escapes are valid in JavaScript and JSON. */
export function withoutWorkflowCommands(text: string): string {
  return text.replaceAll('##[', '##\\u005b').replace(/^([^\S\n]*:):(?=[\w-]+( |::))/gm, '$1\\u003a');
}

/** Makes text from outside safe for one line of a terminal, log or XML file. */
export function printable(text: string): string {
  return withoutWorkflowCommands(
    text.replace(UNPRINTABLE, (character) =>
      character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    ),
  );
}

/** `text` as a JavaScript string literal. */
export function literal(text: string): string {
  return `'${printable(text.replace(/['\\]/g, '\\$&'))}'`;
}

/** `text` as one word of a shell command. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''").replaceAll('##[', "##''[")}'`;
}

export function shorten(text: string, limit: number): string {
  return text.length > limit ? `${text.slice(0, limit - 1)}…` : text;
}

export function count(amount: number, singular: string, plural: string = `${singular}s`): string {
  return `${amount} ${amount === 1 ? singular : plural}`;
}

export function seconds(milliseconds: number): string {
  return milliseconds < 1000 ? `${Math.round(milliseconds)} ms` : `${(milliseconds / 1000).toFixed(1)} s`;
}

/** `file` relative to `root` with forward slashes, the same on every machine. */
export function portablePath(file: string, root: string): string {
  return (isAbsolute(file) ? relative(root, file) : file).split(sep).join('/');
}

/** The working directory as it was at the start, since a test may change it. */
export const START_FOLDER: string = process.cwd();

/** `file` relative to that folder when it lies inside. */
export function displayPath(file: string): string {
  const path = portablePath(file, START_FOLDER);
  return path.startsWith('../') ? file : path;
}

/** Stands in a report for what may be a secret. */
export const OMITTED = '…';

/** Whether `text` is these parts in their order, with anything between them. */
function hasParts(text: string, [first = '', ...rest]: readonly string[]): boolean {
  const last = rest.pop() ?? '';
  let end = text.startsWith(first) ? first.length : Infinity;
  for (const part of rest) end = text.includes(part, end) ? text.indexOf(part, end) + part.length : Infinity;
  return text.endsWith(last) && end <= text.length - last.length;
}

/** A report puts one space between the words of a command. */
const withPlainSpaces = (text: string): string => text.replace(/\s+/g, ' ');

/** Matches a whole text, a prefix that ends in `...` or `*`, a text as a report shows it, or a RegExp. */
export function textMatcher(pattern: string | RegExp): (text: string | undefined) => boolean {
  // search() ignores lastIndex, which a global RegExp would carry from one call to the next.
  if (typeof pattern !== 'string') return (text) => text !== undefined && text.search(pattern) >= 0;
  if (pattern.includes(OMITTED))
    return (text) =>
      text !== undefined && hasParts(withPlainSpaces(text), pattern.replace(/(\.\.\.|\*)$/, OMITTED).split(OMITTED));
  const prefix = /^(.*?)(\.\.\.|\*)$/s.exec(pattern)?.[1];
  return (text) =>
    text !== undefined &&
    (text === pattern || withPlainSpaces(text) === pattern || (prefix !== undefined && text.startsWith(prefix)));
}
