import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { formatOutline, parseOutline } from '../../src/tools/toolkit/outline/outline';

import { expectPageToRun, filesIn, PAGES, readPage } from '../support/docs';
import { cli, Project, root } from '../support/project';
import { jest } from '../support/runners';

// The system and cluster tests run the first three, the set-up tests the next, and the tests below the rest.
const RUN_ELSEWHERE = [
  'docs/containers.md',
  'docs/namespaces.md',
  'docs/kubernetes.md',
  'docs/recipes.md',
  'docs/runners.md',
  'docs/toolkit.md',
  'docs/leaks.md',
];

test.each(PAGES.filter((page) => !RUN_ELSEWHERE.includes(page) && Object.keys(filesIn(page)).length > 0))(
  'the examples of %s run',
  async (page) => {
    await expectPageToRun(page);
  },
);

// The set-up tests run the section on other runners, and the system tests that on the script harness.
test.each([
  'runners.md#Vitest',
  'runners.md#Jest',
  'runners.md#One file, one block, one test',
  'toolkit.md#Matchers',
  'toolkit.md#The test context',
])('the examples of %s run', (section) => expectPageToRun(`docs/${section}`));

test("each rule's example breaks that rule, and its fixed version breaks none", async () => {
  const files = filesIn('docs/leaks.md');
  using project = new Project({
    ...files,
    'haveleaked.config.json':
      '{ "preset": "strict", "rules": { "lingers": "warn" }, "report": { "json": "report.json" } }',
  });
  await jest.run(project, { summary: true });
  const broken = JSON.parse(project.read('report.json')).causes.flatMap(({ rule, owners }: any) =>
    owners.map(({ file, test }: any) => `${file} ${test} ${rule}`),
  );
  // The listener is found twice: it lingers until it runs late.
  expect([...new Set(broken)].sort()).toEqual(
    Object.keys(files)
      .map((file) => `${file} leaks ${file.split('.')[0]}`)
      .sort(),
  );
});

test('the outline example is a valid outline', () => {
  const outline = /```text\n([^]*?)```/.exec(readPage('docs/toolkit.md#Outlines'))![1]!;
  expect(formatOutline(parseOutline(outline, 'page'))).toBe(outline);
});

const anchorsOf = (page: string) =>
  [...readPage(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link leads to a file and a heading, and the README lists every page', () => {
  const broken = PAGES.flatMap((page) =>
    [...readPage(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)/g)].flatMap(([link, target, anchor]) => {
      const file = target ? path.join(page, '..', target) : page;
      return fs.existsSync(path.join(root, file)) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : page + link;
    }),
  );
  expect(broken).toEqual([]);
  expect(PAGES.slice(1).filter((page) => !readPage('README.md').includes(`(${page})`))).toEqual([]);
});

test('every flag in a command that is shown exists', async () => {
  using project = new Project({}, { linked: false });
  const shown = PAGES.flatMap((page) => [...readPage(page).matchAll(/^npx haveleaked (\w+)(.*?)(?: -- .*|#.*)?$/gm)]);
  expect(shown.length).toBeGreaterThan(8);
  for (const [, command, flags] of shown) {
    const { stdout } = await project.node([cli, command!, '--help']);
    for (const flag of flags!.match(/--[\w-]+/g) ?? []) expect(stdout).toContain(flag);
  }
});
