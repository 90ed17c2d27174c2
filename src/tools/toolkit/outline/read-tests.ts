import type * as Babel from '@babel/parser';
import { messageOf } from '../../../base/errors';
import { fileError } from '../../../base/read-text';
import { DEEPEST_NESTING, KEYWORDS, splitTitle, type Keyword, type OutlineNode } from './outline';
import { KEYWORD_MARK } from './scaffold';

/** The part of Babel's nodes, and comments, that is read here. */
interface Syntax {
  readonly type: string;
  readonly start: number;
  readonly end: number;
  readonly loc: { readonly start: { readonly line: number }; readonly end: { readonly line: number } };
  readonly name?: string;
  readonly value?: unknown;
  readonly callee?: Syntax;
  readonly tag?: Syntax;
  readonly object?: Syntax;
  readonly property?: Syntax;
  readonly expression?: Syntax;
  readonly arguments?: readonly Syntax[];
  readonly elements?: readonly (Syntax | null)[];
  readonly quasis?: readonly { readonly value: { readonly cooked: string } }[];
}

const SUITES = /^[fx]?(describe|suite|context)$/;
const TESTS = /^[fx]?(it|test|specify)$/;
const MODIFIERS = /^(only|skip|todo|concurrent|sequential|shuffle|fails|failing|skipIf|runIf|each|for)$/;

const LONGEST_CHAIN = 8;

function childrenOf(node: Syntax): Syntax[] {
  const values = Object.entries(node).flatMap(([key, value]) => (/comments$/i.test(key) ? [] : (value as unknown)));
  return values
    .filter((value): value is Syntax => typeof (value as Partial<Syntax> | null | undefined)?.type === 'string')
    .sort((a, b) => a.start - b.start);
}

/** `it.skip.each(table)` gives its names, and the table. */
function unchain(callee: Syntax | undefined, depth: number = 0): { names: string[]; table?: Syntax } {
  if (callee?.type === 'Identifier') return { names: [callee.name ?? ''] };
  const inner = callee?.object ?? callee?.callee ?? callee?.tag;
  if (!callee || !inner || depth > LONGEST_CHAIN) return { names: [''] };
  const { names, table } = unchain(inner, depth + 1);
  if (callee.object) return { names: [...names, callee.property?.name ?? ''], table };
  return { names, table: /^(each|for)$/.test(names.at(-1) ?? '') ? callee.arguments?.[0] : table };
}

class Reader {
  readonly #commentsByLastLine: Map<number, Syntax>;

  constructor(
    private readonly source: string,
    comments: readonly Syntax[],
  ) {
    this.#commentsByLastLine = new Map(comments.map((comment) => [comment.loc.end.line, comment]));
  }

  read(node: Syntax, inTest: boolean): OutlineNode[] {
    const [title, ...rest] = node.type === 'CallExpression' ? (node.arguments ?? []) : [];
    const { names, table } = unchain(node.callee);
    const [first = '', ...modifiers] = names;
    const hasBody = rest.some(({ type }) => type.endsWith('FunctionExpression'));
    const isTitled =
      title !== undefined &&
      (hasBody || title.type === 'StringLiteral' || title.type === 'TemplateLiteral') &&
      modifiers.every((name) => MODIFIERS.test(name));
    // In a test, `context` is the test's own.
    if (title && isTitled && SUITES.test(first) && !inTest) return [this.#suite(node, first, title, rest)];
    if (title && ((isTitled && TESTS.test(first)) || (inTest && hasBody && modifiers.join() === 'test')))
      return [this.#test(node, title, rest, table)];
    const inside = childrenOf(node).flatMap((child) => this.read(child, inTest));
    return title && inTest && names.at(-1) === 'step'
      ? [this.#node('By', this.#text(title), node, []), ...inside]
      : inside;
  }

  #suite(call: Syntax, callee: string, title: Syntax, rest: readonly Syntax[]): OutlineNode {
    const comment = String(this.#commentsByLastLine.get(call.loc.start.line - 1)?.value).trim();
    const marked = KEYWORDS.find(
      (keyword) => comment === `${KEYWORD_MARK} ${keyword}` && !/^(It|By|Entry)$/.test(keyword),
    );
    const text = this.#text(title);
    const children = rest.flatMap((argument) => this.read(argument, false));
    if (marked === 'DescribeTable' && children.every(({ keyword }) => keyword === 'It')) {
      return this.#node(
        marked,
        text,
        call,
        children.map((child) => ({ ...child, keyword: 'Entry' })),
      );
    }
    if (marked && marked !== 'DescribeTable') return this.#node(marked, text, call, children);
    if (callee.endsWith('context')) return this.#node('Context', text, call, children);
    return /^when \S/.test(text)
      ? this.#node('When', text.slice('when '.length), call, children)
      : this.#node('Describe', text, call, children);
  }

  #test(call: Syntax, title: Syntax, rest: readonly Syntax[], table: Syntax | undefined): OutlineNode {
    const text = this.#text(title);
    const rows = (table?.expression ?? table)?.elements?.filter((row) => row !== null);
    if (rows)
      return this.#node(
        'DescribeTable',
        text,
        call,
        rows.map((row) => this.#node('Entry', this.#text(row), row, [])),
      );
    const inside = rest.flatMap((argument) => this.read(argument, true));
    const subtests = inside.filter(({ keyword }) => keyword !== 'By');
    if (subtests.length > 0) return this.#node('Describe', text, call, subtests);
    const { start, end } = call.loc;
    const lines = Array.from({ length: end.line - start.line + 1 }, (_, index) => start.line + index);
    const noted = lines.flatMap((line) => {
      const comment = this.#commentsByLastLine.get(line);
      if (!comment || comment.start < call.start || comment.end > call.end) return [];
      const step = /^\s*By: (.+)/s.exec(String(comment.value))?.[1];
      return step === undefined ? [] : this.#node('By', unquoted(step), comment, []);
    });
    return this.#node(
      'It',
      text,
      call,
      [...noted, ...inside].sort((a, b) => a.line - b.line),
    );
  }

  /** A title that is computed stands as its source. */
  #text(node: Syntax): string {
    if (node.type === 'StringLiteral') return String(node.value);
    return node.quasis?.length === 1
      ? (node.quasis[0]?.value.cooked ?? '')
      : this.source.slice(node.start, node.end).replace(/\s+/g, ' ');
  }

  #node(keyword: Keyword, title: string, { loc }: Syntax, children: OutlineNode[]): OutlineNode {
    return { keyword, ...splitTitle(title), line: loc.start.line, children };
  }
}

function unquoted(text: string): string {
  try {
    return text.startsWith('"') ? (JSON.parse(text) as string) : text.trim();
  } catch {
    return text.trim();
  }
}

/** The outline of a test file, which is parsed and never run. */
export function readTests(source: string, file: string): OutlineNode[] {
  const { parse } = require('@babel/parser') as typeof Babel;
  let tree: { program: Syntax; comments: Syntax[] };
  try {
    const isTypeScript = /\.[cm]?tsx?$/.test(file);
    const plugins = [
      ...(isTypeScript ? ['typescript' as const] : []),
      ...(!isTypeScript || file.endsWith('x') ? ['jsx' as const] : []),
      'decorators-legacy' as const,
    ];
    tree = parse(source, {
      sourceType: 'unambiguous',
      allowReturnOutsideFunction: true,
      attachComment: false,
      errorRecovery: true,
      plugins,
    }) as unknown as typeof tree;
    const nodes = new Reader(source, tree.comments).read(tree.program, false);
    if (depthOf(nodes) > DEEPEST_NESTING) throw new RangeError();
    return nodes;
  } catch (error) {
    if (error instanceof RangeError)
      throw fileError(file, `it is nested too deeply; an outline may have ${DEEPEST_NESTING} levels at most`, error);
    const line = (error as { loc?: { line: number } }).loc?.line;
    throw fileError(file, `${line ? `line ${line}: ` : ''}${messageOf(error).replace(/ \(\d+:\d+\)$/, '')}`, error);
  }
}

const depthOf = (nodes: readonly OutlineNode[]): number =>
  nodes.reduce((deepest, { children }) => Math.max(deepest, 1 + depthOf(children)), 0);
