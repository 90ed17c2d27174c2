import type { SourceMap } from 'node:module';
import { pathToFileURL } from '../../base/builtins';
import { sourceLines } from '../../base/read-text';
import type { Frame } from '../../base/resource';
import { displayPath } from '../../base/text';
import { classify, inlineMapOf, originalPosition } from '../../track';
import type { HeapGraph } from './heap-graph';
import type { Link } from './retainers';

const MOST_STEPS = 8;
const LANDMARKS: ReadonlyMap<string, string> = new Map([
  ['process', 'process'],
  ['Module', 'module'],
  ['BuiltinModule', 'coreModule'],
]);
// A property's name may be data, such as a token that is used as a key.
const IDENTIFIER = /^#?[A-Za-z_$][A-Za-z_$]{0,39}\d{0,3}$/;

export const isIdentifier = (name: string): boolean => IDENTIFIER.test(name);

const maps = new Map<string, SourceMap | undefined>();

function mapOf(file: string): SourceMap | undefined {
  if (!maps.has(file)) maps.set(file, inlineMapOf(pathToFileURL(file).href));
  return maps.get(file);
}

/** A runner may have compiled the file in memory. Without its map, a line counts only if the file on disk bears it out. */
export function placeInSource(
  file: string,
  line: number,
  column: number,
  name: string,
): Pick<Frame, 'line' | 'column'> & { readonly file?: string } {
  const mapped = mapOf(file)?.findEntry(line - 1, column - 1);
  if (mapped && 'originalLine' in mapped) return { line: mapped.originalLine + 1, column: mapped.originalColumn + 1 };
  const call = {
    ...classify(file),
    script: file,
    line,
    column,
    name,
    className: undefined,
    isAsync: false,
    functionKey: '',
  };
  const original = originalPosition(call);
  if (original !== call) return original;
  const lines = sourceLines(file);
  const word = isIdentifier(name) ? name.replaceAll('$', '\\$') : undefined;
  if (!word || lines[line - 1]?.includes(name)) return { line: Math.min(line, lines.length) || line, column };
  const index = lines.findIndex((text) =>
    new RegExp(`function\\*?\\s+${word}\\b|\\b${word}\\s*[=:]|^\\s*(async\\s+)?${word}\\(.*\\{`).test(text),
  );
  return index < 0 ? { line, column } : { line: index + 1, column: (lines[index]?.indexOf(name) ?? 0) + 1 };
}

/** Where a function was written, if that is outside Node and the runner. */
export function frameOfFunction(graph: HeapGraph, closure: number): Frame | undefined {
  if (graph.type(closure) !== 'closure') return undefined;
  const [{ file, role, package: from }, position] = [classify(graph.scriptOf(closure)), graph.positionOf(closure)];
  if (
    !position ||
    (role !== 'project' && role !== 'dependency' && !(role === 'transparent' && from && from !== 'haveleaked'))
  )
    return undefined;
  const name = graph.name(closure);
  return {
    file,
    ...(from ? position : placeInSource(file, position.line, position.column, name)),
    function: name || undefined,
    package: from,
  };
}

function nameOfNode(graph: HeapGraph, node: number): string {
  const frame = frameOfFunction(graph, node);
  if (frame)
    return `function${frame.function ? ` ${frame.function}` : ''} ${frame.package ? `of ${frame.package}` : `at ${displayPath(frame.file)}:${frame.line}`}`;
  const name = graph.type(node) === 'object' ? (/^\w+/.exec(graph.name(node))?.[0] ?? '') : '';
  return /^(Object|system|)$/.test(name) ? '' : name;
}

/** A path in a few lines, by the names of variables and properties. It never has the contents of a string. */
export function describePath(graph: HeapGraph, links: readonly Link[]): string[] {
  const steps: string[] = [];
  let step = '';
  const endStep = (node: number): void => {
    const what = nameOfNode(graph, node);
    if (step || what)
      steps.push(
        step && what
          ? `${step}, which is ${/^[AEIOU]/.test(what) ? 'an' : what.startsWith('function') ? 'the' : 'a'} ${what}`
          : step || `the ${what}`,
      );
    step = '';
  };
  // How V8 gets to one of these is of no interest, as they are there for good.
  const start = links.findLastIndex(({ to }) => graph.type(to) === 'object' && LANDMARKS.has(graph.name(to)));
  if (start >= 0) step = LANDMARKS.get(graph.name((links[start] as Link).to)) ?? '';
  for (const { from, edge, to } of links.slice(start + 1)) {
    const [type, name] = [graph.edgeType(edge), graph.edgeName(edge)];
    if (type === 'context' && step) endStep(from);
    if (from === 0 && graph.type(to) === 'object') step = 'globalThis';
    else if (type === 'context') step = `the variable ${name}`;
    else if (type === 'property' && name !== '__proto__')
      step += isIdentifier(name)
        ? `.${name}`
        : name.startsWith('<symbol ')
          ? `[${name.slice(8, -1).slice(0, 30)}]`
          : '[…]';
    else if (graph.type(from) !== 'synthetic' && (type === 'element' || name === 'table' || name === 'elements'))
      step += step.endsWith('[…]') ? '' : '[…]';
    if (frameOfFunction(graph, to) || (graph.type(to) === 'closure' && step)) endStep(to);
  }
  if (step) endStep(links.at(-1)?.to ?? 0);
  return steps.length > MOST_STEPS ? [steps[0] as string, '…', ...steps.slice(2 - MOST_STEPS)] : steps;
}

/** The end of a path as the program would write it: its last variable, and the properties after that. */
export function namesOnPath(graph: HeapGraph, links: readonly Link[]): string[] {
  const variable = links.findLastIndex(({ edge }) => graph.edgeType(edge) === 'context');
  const named = links
    .slice(Math.max(0, variable))
    .filter(({ edge }) => /^(context|property)$/.test(graph.edgeType(edge)));
  const names = named.map(({ edge }) => graph.edgeName(edge)).filter(isIdentifier);
  return names.filter((name, index) => name !== names[index - 1]).slice(-4);
}

/** The functions on a path, nearest to its end first. */
export const framesOnPath = (graph: HeapGraph, links: readonly Link[]): Frame[] =>
  links.flatMap(({ to }) => frameOfFunction(graph, to) ?? []).reverse();
