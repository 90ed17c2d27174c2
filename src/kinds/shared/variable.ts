import type { Advice } from '../../base/advice';
import { sourceLines } from '../../base/read-text';
import type { Frame } from '../../base/resource';

export type Naming = Partial<Pick<Advice, 'makers' | 'methods' | 'packages'>>;

const PATH = String.raw`[\w$]+(?:\.#?[\w$]+)*`;
const IMPORT = /(?<![\w$])([\w$]+)(?:\s*=\s*require\(|\s+from\s*)['"]([^'"]+)['"](?!\)[.(])/g;
// These give the object that they are called on.
const CHAINED = /^\s*\.(unref|ref|on|once|listen|resume|setEncoding|setTimeout)\(/;

/** Whether the line goes on to take something else from the call that `text` begins with, as in `.address().port`. */
function takesSomethingElse(text: string): boolean {
  for (let [index, depth] = [0, 0]; index < text.length; index++) {
    if (text[index] === '(') depth++;
    if (text[index] !== ')' || --depth > 0) continue;
    const rest = text.slice(index + 1);
    if (!CHAINED.test(rest)) return /^\)?\s*[.[]/.test(rest);
  }
  return false;
}

/** Whether the file has this name from one of the packages, so that it is the module and no object of it. */
const isModule = (file: string, name: string, packages: readonly string[]): boolean =>
  sourceLines(file).some(
    (line) =>
      line.includes(name) &&
      [...line.matchAll(IMPORT)].some(([, bound, from = '']) => bound === name && packages.includes(from)),
  );

/** The name of the function that is called at a frame. */
export const calledAt = ({ file, line, column }: Frame): string | undefined =>
  /^[\w$]+(?=\()/.exec(sourceLines(file)[line - 1]?.slice(column - 1) ?? '')?.[0];

/** The variable that holds the object, where the line shows it. The column is that of the call that made the resource. */
export function variableAt({ file, line, column }: Frame, naming: Naming): string | undefined {
  const { makers, methods, packages = [] } = naming;
  const text = sourceLines(file)[line - 1] ?? '';
  const before =
    text
      .slice(Math.max(0, column - 200), column - 1)
      .split(/[;{]|=>/)
      .at(-1) ?? '';
  // A frame points at the name of a function, at `new`, or at the `await` before either.
  const [, lead = '', chain = ''] =
    new RegExp(String.raw`^((?:await\s+)?(?:new\s+)?)(${PATH})`).exec(text.slice(column - 1)) ?? [];
  const start = new RegExp(String.raw`${PATH}\.$`).exec(before)?.[0] ?? '';
  const path = start + chain;
  const called = path.split('.').at(-1) ?? '';
  const receiver = path.slice(0, -called.length - 1);
  // In `servers[0].http.listen()`, `http` is no variable.
  const isWhole = !/\.$/.test(before.slice(0, before.length - start.length));
  const isMethodCall = methods?.test(called) && receiver && !/^[A-Z]/.test(receiver);
  if (isMethodCall && !isModule(file, receiver, packages)) return isWhole ? receiver : undefined;
  const assigned = new RegExp(
    String.raw`(?<![\w$.])(${PATH})\s*(?::[^=,()?]+)?(?:\?\?|\|\|)?=\s*(?:await\s+)?(?:new\s+)?(?:${PATH}(?:\([^()]*\))?\.)*$`,
  ).exec(before)?.[1];
  const isMade = lead.includes('new') || makers?.test(called);
  return isMade && !takesSomethingElse(text.slice(column - 1)) ? assigned : undefined;
}

/** Whether the file has a variable of this name, which a reader would take a stand-in of that name for. */
export const declares = ({ file }: Frame, name: string): boolean =>
  sourceLines(file).some((line) => new RegExp(String.raw`\b(const|let|var)\s+${name}\b`).test(line));
