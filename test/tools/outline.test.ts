import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatOutline, parseOutline, type OutlineNode } from '../../src/tools/toolkit/outline/outline';
import { readTests } from '../../src/tools/toolkit/outline/read-tests';
import { RUNNERS, scaffold } from '../../src/tools/toolkit/outline/scaffold';
import { SAVED_AS } from '../support/encodings';
import { cli, Project } from '../support/project';
import { runners } from '../support/runners';

const OUTLINE = `Describe: cart @shop @slow
  When: it's empty
    It: totals zero
      By: opening it
  Context: with a café coupon
    DescribeTable: discounts
      Entry: ten \`\${percent}\`
  Describe: when nothing is planned
`;

const shapeOf = (nodes: readonly OutlineNode[]): unknown =>
  nodes.map(({ keyword, text, labels, children }) => [keyword, text, labels, shapeOf(children)]);

test('any outline comes back from its test file, for every runner', () => {
  const title = fc
    .string({
      minLength: 1,
      unit: fc.constantFrom(
        ...'a \'"`\\$@é\u2028\u001b'.split(''),
        '*/',
        '// ',
        'when ',
        '{{tests}}',
        '{{header}}',
        '$&',
        ' @tag',
      ),
    })
    .filter((text) => text.trim() !== '');
  const block = (keywords: string[], children: fc.Arbitrary<string[]>) =>
    fc
      .tuple(fc.constantFrom(...keywords), title, fc.array(children, { maxLength: 3 }))
      .map(([keyword, text, inner]) => [`${keyword}: ${text}`, ...inner.flat().map((line) => `\t${line}`)]);
  const step = title.map((text) => [`By: ${text}`]);
  const { suite } = fc.letrec<{ suite: string[] }>((tie) => ({
    suite: fc.oneof(
      { maxDepth: 3 },
      block(['It'], step),
      block(['DescribeTable'], block(['Entry'], step)),
      block(['Describe', 'When', 'Context'], tie('suite')),
    ),
  }));
  fc.assert(
    fc.property(suite, fc.constantFrom(...RUNNERS), (lines, runner) => {
      const nodes = parseOutline(lines.join('\n'), 'x');
      expect(shapeOf(readTests(scaffold(nodes, { runner, syntax: 'import' }), 'x.js'))).toEqual(shapeOf(nodes));
    }),
    { seed: 7, numRuns: 400 },
  );
});

describe.each(runners.map((runner) => [runner.name, runner] as const))('%s', (name, runner) => {
  test('runs the scaffold as todo tests, guarded once they are written', async () => {
    using project = new Project({ 'a.outline': OUTLINE });
    await project.node([cli, 'scaffold', 'a.outline', '--runner', name]);
    const todo = await runner.run(project, { guarded: false });
    expect([todo.code, Object.keys(todo.tests).length], todo.output).toEqual([0, 2]);
    expect((await project.node([cli, 'outline', 'a.test.js'])).stdout).toBe(OUTLINE);
    project.write({
      'a.test.js': project
        .read('a.test.js')
        .replace(/it(\.todo)?\(\s+'totals zero',/, "it('totals zero', () => { setInterval(() => {}, 5000); }"),
    });
    expect((await runner.run(project, { guarded: false })).failed).toEqual(['totals zero']);
  });
});

test.each(Object.entries(SAVED_AS))(
  'an outline with tabs, blank lines and any case, saved with %s, reads the same',
  async (_, save) => {
    const messy = OUTLINE.replace(/^ +/gm, (indent) => '\t'.repeat(indent.length / 2))
      .replace(/\w+:/g, (keyword) => keyword.toUpperCase())
      .replaceAll('\n', '  \n\n');
    using project = new Project({ 'a.txt': save(messy) }, { linked: false });
    const { stdout } = await project.node([cli, 'scaffold', 'a.txt', '--out', '-']);
    expect(formatOutline(readTests(stdout, 'a.js'))).toBe(OUTLINE);
  },
);

test.each([
  ['Describe: a\n\n  Itt: b', "line 3: 'Itt: b' does not begin with one of Describe:"],
  ['It:', 'line 1: It: needs a text'],
  ['Describe: a\n    It: b\n  It: c', 'line 3: its indentation matches no line above it'],
  ['It: a\n  It: b', 'line 2: It: cannot stand under It:'],
  ['Entry: a', 'line 1: Entry: cannot stand at the top'],
  ['# nothing', 'the outline is empty'],
])('names the bad line in %j', (source, message) => {
  expect(() => parseOutline(source, 'a.outline')).toThrow(`cannot read a.outline: ${message}`);
});

test('fills a template, and never overwrites unasked', async () => {
  using project = new Project(
    { 'a.outline': 'It: works', 'a.test.js': 'mine', template: '// ours\n{{header}}\n{\n\t{{tests}}\n}', bad: '' },
    { linked: false },
  );
  const run = (...flags: string[]) => project.node([cli, 'scaffold', 'a.outline', ...flags]);
  expect(await run()).toMatchObject({ code: 2, stderr: expect.stringContaining('--force overwrites it') });
  expect(await run('--force', '--template', 'bad')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('{{tests}}'),
  });
  expect(project.read('a.test.js')).toBe('mine');
  await run('--force', '--template', 'template');
  expect(project.read('a.test.js')).toMatch(/^\/\/ ours\n[^]*guardLeaks\(\);\n{\n\tit\.todo\('works'\);\n}$/);
});

test('reads a hand-written file without running it', async () => {
  using project = new Project(
    {
      'bad.js': '\nit(',
      'a.test.ts': `process.exit(9); const n = <number>1; // it('in a comment')
    describe.skipIf(n)('api', () => { /x/.test('no test'); "it('in a string')";
      it.each([[1, 2], 'b'] as const)('adds', () => {});
      test(\`id \${n}\`, async (context) => { context.skip('later'); await context.step('connect', () => {}); });
      test('parent', (t) => t.test('child', () => {})); });`,
    },
    { linked: false },
  );
  expect((await project.node([cli, 'outline', 'a.test.ts'])).stdout).toBe(
    'Describe: api\n  DescribeTable: adds\n    Entry: [1, 2]\n    Entry: b\n  It: `id ${n}`\n    By: connect\n  Describe: parent\n    It: child\n',
  );
  expect(JSON.parse((await project.node([cli, 'outline', 'a.test.ts', '--json'])).stdout)).toMatchObject([
    { keyword: 'Describe', text: 'api', line: 2 },
  ]);
  expect(await project.node([cli, 'outline', 'bad.js'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('bad.js: line 2'),
  });
});

test('an outline that is too deep gets one line with the limit', () => {
  const deep = Array.from({ length: 4000 }, (_, level) => `${' '.repeat(level)}Describe: d`).join('\n');
  expect(() => parseOutline(deep, 'deep')).toThrow(
    /^haveleaked: cannot read deep: line 101: .* 100 levels deep at most$/,
  );
  expect(() => readTests(`${"describe('d', () => {".repeat(4000)}${'});'.repeat(4000)}`, 'deep.js')).toThrow(
    /100 levels at most$/,
  );
});

test.each([
  ['scaffold', 'It: a\n'.repeat(1.3e6), 2],
  ['outline', 'it("a", () => {});\n'.repeat(4e5), 2],
  ['scaffold', `It: a${' @b'.repeat(200_000)} c`, 0],
  ['outline', 'it("a", () => {}); // b\n'.repeat(10_000), 0],
])('below the limit, %s with a small heap works or refuses (%#)', async (command, text, code) => {
  using project = new Project({ input: text }, { linked: false });
  expect((await project.node(['--max-old-space-size=128', cli, command, 'input'])).code).toBe(code);
});
