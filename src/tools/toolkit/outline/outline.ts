import { brief } from '../../../base/errors';
import { fileError } from '../../../base/read-text';
import { printable } from '../../../base/text';

export const KEYWORDS = ['Describe', 'When', 'Context', 'It', 'By', 'DescribeTable', 'Entry'] as const;

export type Keyword = (typeof KEYWORDS)[number];

export interface OutlineNode {
  readonly keyword: Keyword;
  readonly text: string;
  readonly labels: readonly string[];
  readonly line: number;
  readonly children: OutlineNode[];
}

const IN_SUITE: readonly Keyword[] = ['Describe', 'When', 'Context', 'It', 'DescribeTable'];
const CHILDREN: Readonly<Record<Keyword, readonly Keyword[]>> = {
  Describe: IN_SUITE,
  When: IN_SUITE,
  Context: IN_SUITE,
  It: ['By'],
  By: [],
  DescribeTable: ['Entry'],
  Entry: ['By'],
};
const TAB_WIDTH = 4;
export const DEEPEST_NESTING = 100;

/** Labels are the `@words` at the end. They stay in a test's title, where every runner can select by them. */
export function splitTitle(title: string): Pick<OutlineNode, 'text' | 'labels'> {
  const words = title.split(' ');
  const lastOfText = words.findLastIndex((word, index) => index === 0 || !/^(@[\w:/-]+)?$/.test(word));
  const [text, tail] = [words.slice(0, lastOfText + 1).join(' '), words.slice(lastOfText + 1)];
  if (text.trim() === '' || tail.at(-1) === '') return { text: title, labels: [] };
  return { text, labels: tail.filter(Boolean).map((word) => word.slice(1)) };
}

export const titleOf = ({ text, labels }: OutlineNode): string => [text, ...labels].join(' @');

function indentOf(line: string): number {
  let width = 0;
  for (const character of /^\s*/.exec(line)?.[0] ?? '')
    width += character === '\t' ? TAB_WIDTH - (width % TAB_WIDTH) : 1;
  return width;
}

export function parseOutline(source: string, file: string): OutlineNode[] {
  const top: OutlineNode[] = [];
  const open: { readonly indent: number; readonly node: OutlineNode }[] = [];
  for (const [index, line] of source.split('\n').entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const problem = (what: string): Error => fileError(file, `line ${index + 1}: ${what}`);
    const [, word, title] = /^\s*(\w+)\s*:(.*)$/s.exec(line) ?? [];
    const keyword = KEYWORDS.find((known) => known.toLowerCase() === word?.toLowerCase());
    if (!keyword)
      throw problem(
        `${brief(line.trim())} does not begin with one of ${KEYWORDS.map((known) => `${known}:`).join(' ')}`,
      );
    if (!title?.trim()) throw problem(`${keyword}: needs a text`);
    const indent = indentOf(line);
    const closed = open.splice(open.findLastIndex((level) => level.indent < indent) + 1);
    if (closed[0] && closed[0].indent !== indent) throw problem('its indentation matches no line above it');
    if (open.length >= DEEPEST_NESTING)
      throw problem(`an outline may be nested ${DEEPEST_NESTING} levels deep at most`);
    const parent = open.at(-1)?.node;
    if (!(parent ? CHILDREN[parent.keyword] : IN_SUITE).includes(keyword))
      throw problem(`${keyword}: cannot stand ${parent ? `under ${parent.keyword}:` : 'at the top'}`);
    const node = { keyword, ...splitTitle(title.trim()), line: index + 1, children: [] };
    (parent?.children ?? top).push(node);
    open.push({ indent, node });
  }
  if (top.length === 0) throw fileError(file, 'the outline is empty');
  return top;
}

export function formatOutline(nodes: readonly OutlineNode[], indent: string = ''): string {
  return nodes
    .map(
      (node) =>
        `${indent}${node.keyword}: ${printable(titleOf(node)) || '(no title)'}\n${formatOutline(node.children, `${indent}  `)}`,
    )
    .join('');
}
