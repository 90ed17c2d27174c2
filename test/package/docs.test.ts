import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { formatOutline, parseOutline } from '../../src/toolkit/outline/outline';

import { expectPageToRun, filesIn, PAGES, readPage } from '../support/docs';
import { cli, Project, root } from '../support/project';
import { jest } from '../support/runners';

// The system and cluster tests run the first three, the set-up tests the next two, and the test below the last.
const RUN_ELSEWHERE = [
  'docs/containers.md',
  'docs/namespaces.md',
  'docs/kubernetes.md',
  'docs/other-runners.md',
  'docs/recipes.md',
  'docs/leaks.md',
];

test.each(PAGES.filter((page) => !RUN_ELSEWHERE.includes(page) && Object.keys(filesIn(page)).length > 0))(
  'the examples of %s run',
  async (page) => {
    await expectPageToRun(page);
  },
);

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
  const outline = /```text\n([^]*?)```/.exec(readPage('docs/outlines.md'))![1]!;
  expect(formatOutline(parseOutline(outline, 'page'))).toBe(outline);
});

test('every link leads to a file, and the README lists every page', () => {
  const broken = PAGES.flatMap((page) =>
    [...readPage(page).matchAll(/\]\((?!http)([^)#]+)/g)]
      .map(([, target]) => path.join(root, page, '..', target!))
      .filter((file) => !fs.existsSync(file)),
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
