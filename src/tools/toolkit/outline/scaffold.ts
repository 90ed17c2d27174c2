import { literal, printable } from '../../../base/text';
import { titleOf, type OutlineNode } from './outline';

export const RUNNERS = ['vitest', 'jest', 'mocha', 'node-test'] as const;

export interface Target {
  readonly runner: (typeof RUNNERS)[number];
  readonly syntax: 'import' | 'require';
}

/** A comment before a suite that gives its keyword, where its title does not. */
export const KEYWORD_MARK = 'outline:';
const DEFAULT_TEMPLATE = '{{header}}\n\n{{tests}}\n';
export const TESTS_PLACEHOLDER = /^([ \t]*)\{\{\s*tests\s*\}\}/m;

const RUNNER_MODULES: Readonly<Record<Target['runner'], string | undefined>> = {
  vitest: 'vitest',
  jest: '@jest/globals',
  mocha: undefined,
  'node-test': 'node:test',
};
const indented = (lines: readonly string[], by: string = '  '): string[] => lines.map((line) => line && by + line);
const hasTest = ({ keyword, children }: OutlineNode): boolean =>
  keyword === 'It' || keyword === 'Entry' || children.some(hasTest);

// Some characters would end the comment, and what follows would be code.
function stepComment(step: OutlineNode): string {
  const title = titleOf(step);
  return `// By: ${printable(title) === title && !title.startsWith('"') ? title : printable(JSON.stringify(title))}`;
}

function render(node: OutlineNode, runner: Target['runner']): string[] {
  const { keyword, children } = node;
  const title = titleOf(node);
  if (keyword === 'It' || keyword === 'Entry') {
    const call = runner === 'mocha' ? 'it' : 'it.todo';
    return children.length === 0
      ? [`${call}(${literal(title)});`]
      : [`${call}(`, ...indented([`${literal(title)},`, ...children.map(stepComment)]), ');'];
  }
  const speaksForItself = keyword === 'When' || (keyword === 'Describe' && !title.startsWith('when '));
  // Vitest fails a suite that has no test.
  const call = runner === 'vitest' && !hasTest(node) ? 'describe.todo' : 'describe';
  return [
    ...(speaksForItself ? [] : [`// ${KEYWORD_MARK} ${keyword}`]),
    `${call}(${literal(keyword === 'When' ? `when ${title}` : title)}, () => {`,
    ...indented(renderAll(children, runner)),
    '});',
  ];
}

function renderAll(nodes: readonly OutlineNode[], runner: Target['runner']): string[] {
  const blocks = nodes.map((node) => render(node, runner));
  return blocks.flatMap((block, index) =>
    index > 0 && (block.length > 1 || (blocks[index - 1]?.length ?? 0) > 1) ? ['', ...block] : block,
  );
}

function header({ runner, syntax }: Target): string {
  const take = (names: string, from: string): string =>
    syntax === 'import' ? `import { ${names} } from '${from}';` : `const { ${names} } = require('${from}');`;
  const module = RUNNER_MODULES[runner];
  return [
    ...(module ? [take('describe, it', module)] : []),
    take('guardLeaks', `haveleaked/${runner}`),
    '',
    'guardLeaks();',
  ].join('\n');
}

/** A test file of todo tests. The tests go in last, so that a title which looks like a placeholder stays as it is. */
export function scaffold(nodes: readonly OutlineNode[], target: Target, template: string = DEFAULT_TEMPLATE): string {
  return template
    .replace(/\{\{\s*header\s*\}\}/, () => header(target))
    .replace(TESTS_PLACEHOLDER, (_, indent: string) => indented(renderAll(nodes, target.runner), indent).join('\n'));
}
