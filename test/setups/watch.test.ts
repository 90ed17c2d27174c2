import { expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, testFiles, vitest } from '../support/runners';

const CONFIGS = {
  'vitest.config.mjs':
    "export default { test: { globals: true, setupFiles: ['haveleaked/vitest/recommended'], globalSetup: ['haveleaked/vitest/global-setup'] } };",
  'jest.config.json': JSON.stringify({
    transform: {},
    watchman: false,
    setupFilesAfterEnv: ['haveleaked/jest/recommended'],
    globalSetup: 'haveleaked/jest/global-setup',
    globalTeardown: 'haveleaked/jest/global-teardown',
  }),
  'setup.cjs': "require('haveleaked/mocha/recommended');",
};

test.each([
  { ...vitest, args: ['node_modules/vitest/vitest.mjs', '--watch'] },
  { ...jest, args: ['node_modules/jest/bin/jest.js', '--watchAll'] },
  { ...mocha, args: ['node_modules/mocha/bin/mocha.js', '--watch', '--require', './setup.cjs', 'a.test.js'] },
  {
    ...nodeTest,
    args: ['--import', 'haveleaked/node-test/recommended', '--test', '--test-reporter=spec', '--watch', 'a.test.js'],
  },
])('$name judges each run in watch mode', async (runner) => {
  const source = (name: string, gap: string) =>
    testFiles(runner, { a: `test('${name}', () => {${gap}setInterval(() => {}, 5000); }); test('clean', () => {});` });
  using project = new Project({ ...CONFIGS, ...source('first', '\n') });
  const { child, seen, ended } = project.start(process.execPath, runner.args, { CI: '' });
  try {
    await expect.poll(() => seen.output, { timeout: 60_000 }).toMatch(/leaked by "first"[^]*a\.test\.m?js:2:1/);
    // A watcher may not be ready as soon as the first run has ended.
    await expect
      .poll(() => (seen.output.includes('second') || project.write(source('second', '\n\n')), seen.output), {
        timeout: 40_000,
        interval: 2500,
      })
      .toMatch(/leaked by "second"[^]*a\.test\.m?js:3:1/);
    expect(seen.output).not.toMatch(/leaked by "clean"|top level or hooks|the tests are over|could not/);
  } finally {
    child.kill('SIGKILL');
    await ended;
  }
});
