import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { Project, root } from './project';

export const PAGES = ['README.md', ...fs.readdirSync(path.join(root, 'docs')).map((name) => `docs/${name}`)];

/** A whole page, or one section of it, as in `docs/runners.md#Jest`. */
export function readPage(page: string) {
  const [file, heading] = page.split('#');
  const text = fs.readFileSync(path.join(root, file!), 'utf8');
  return heading ? text.split(/^## /m).find((section) => section.startsWith(`${heading}\n`))! : text;
}

/** The code blocks of a page. Each begins with a comment that names its file. */
export function filesIn(page: string) {
  const blocks = [...readPage(page).matchAll(/^```(?:js|ts)\n([^]*?)^```/gm)].map(([, code]) => code!);
  return Object.fromEntries(blocks.map((code) => [/^\/\/ (\S+\.\w+)\n/.exec(code)![1]!, code]));
}

const CLEAN_TEST = "test('is clean', () => {});";
const VITEST = ['node_modules/vitest/vitest.mjs', 'run', '--globals', '--testTimeout=60000'];

/** Writes the page's files into a project, and runs them with the page's runner. */
export async function expectPageToRun(page: string, env = {}) {
  const files = filesIn(page);
  using project = new Project({
    'vitest.config.mjs':
      'vitest.config.ts' in files ? '' : "export default { test: { setupFiles: ['haveleaked/vitest/recommended'] } };",
    ...files,
  });
  if ('vitest.config.ts' in files) fs.rmSync(project.path('vitest.config.mjs'));
  const isTest = (name: string) => name.includes('.test.');
  // The README shows the hooks alone.
  if (page === 'README.md') project.write({ 'leaks.test.mjs': files['leaks.test.mjs'] + CLEAN_TEST });
  if (!Object.keys(files).some(isTest)) project.write({ 'clean.test.js': CLEAN_TEST });
  const command = 'jest.config.js' in files ? ['node_modules/jest/bin/jest.js'] : VITEST;
  const scripts = Object.keys(files).filter((name) => !isTest(name) && !/config|probes\//.test(name));
  for (const args of [command, ...scripts.map((name) => [name])]) {
    const { code, output } = await project.node(args, env);
    expect(code, output).toBe(0);
  }
}
