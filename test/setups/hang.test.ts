import { expect, test } from 'vitest';
import { cli, Project } from '../support/project';
import { jest, mocha, nodeTest, runFile, vitest } from '../support/runners';

const CLEAN = "test('clean', () => {});";
const SERVER_IN_SETUP = `module.exports = async (...args) => { await require('haveleaked/jest/global-setup')(...args);
  globalThis.server = require('node:net').createServer().listen(0, '127.0.0.1'); };`;
const jestConfig = (entry: string) =>
  JSON.stringify({
    transform: {},
    setupFilesAfterEnv: [`haveleaked/jest/${entry}`],
    globalSetup: './up.js',
    globalTeardown: 'haveleaked/jest/global-teardown',
  });

test.concurrent("a server of Jest's global set-up fails the run, which ends", async () => {
  const run = await runFile(jest, CLEAN, {
    summary: true,
    files: { 'up.js': SERVER_IN_SETUP },
    config: { globalSetup: './up.js' },
  });
  expect(run.stderr).toMatch(
    /the tests are over, but 1 resource keeps Jest running[^]*up\.js:2:[^]*1 resource leaked[^]*keeps the runner from exiting/,
  );
  expect([run.code, run.stderr.includes('no leaks')]).toEqual([1, false]);
});

test.concurrent.each([mocha, nodeTest, jest])(
  '$name names an ignored or background leak that holds it',
  async (runner) => {
    const source = `test('t', () => { ignoreLeaks(hl.ignoringKind('timer'));\nsetInterval(() => {}, 5000);\nhl.background(() => setInterval(() => {}, 6000)); });`;
    const run = await runFile(runner, source, { summary: runner === jest });
    expect(run.output).toMatch(/2 resources keep \S+ running[^]*a\.test\.js:2:1[^]*a\.test\.js:3:/);
    expect(run.code).toBe(1);
  },
);

test.each([
  ['warn', 0, 'the run cannot end'],
  ['fail', 1, '1 resource leaked'],
] as const)("in %s mode, a Vite plugin's watcher is named", async (mode, code, verdict) => {
  using project = new Project({
    'a.test.mjs': CLEAN,
    'plugin.mjs':
      "import { watch } from 'node:fs';\nexport default { name: 'p', transform() { globalThis.watcher ??= watch('package.json'); } };",
    'vitest.config.mjs': `import plugin from './plugin.mjs'; export default { plugins: [plugin], test: { globals: true, teardownTimeout: 2000, setupFiles: ['haveleaked/vitest/recommended'], globalSetup: ['haveleaked/vitest/global-setup'] } };`,
  });
  const run = await project.node(['node_modules/vitest/vitest.mjs', 'run'], { HAVELEAKED_MODE: mode });
  expect(run.stderr).toMatch(new RegExp(`keeps Vitest running[^]*plugin\\.mjs:2:[^]*haveleaked: ${verdict}`));
  expect(run.code).toBe(code);
});

test("a team's own slow teardown is no hang", async () => {
  const down =
    "module.exports = async () => { await require('haveleaked/jest/global-teardown')(); await new Promise((done) => setTimeout(done, 2500)); server.close(); };";
  const run = await runFile(jest, CLEAN, {
    files: { 'up.js': SERVER_IN_SETUP, 'down.js': down },
    config: { globalSetup: './up.js', globalTeardown: './down.js' },
  });
  expect(run.stderr).toMatch(/^(?![^]*the tests are over)[^]*haveleaked: no leaks/);
  expect(run.code).toBe(0);
});

test('haveleaked why works with the guard on', async () => {
  using project = new Project({
    'a.test.js': CLEAN,
    'up.js': SERVER_IN_SETUP,
    'jest.config.json': jestConfig('recommended'),
  });
  const { child, seen, ended } = project.start(process.execPath, [
    cli,
    'why',
    '--',
    process.execPath,
    'node_modules/jest/bin/jest.js',
    '-i',
  ]);
  await expect.poll(() => seen.stderr, { timeout: 60_000 }).toContain('did not exit');
  child.kill('SIGUSR2');
  await expect.poll(() => seen.stderr, { timeout: 10_000 }).toMatch(/keeps jest\.js \(pid \d+\) running[^]*up\.js:2:/);
  child.kill();
  await ended;
});

test.each([jest, vitest])('$name ends after reporting an endless loop of immediates', async (runner) => {
  const run = await runFile(runner, "test('spins', () => { const again = () => setImmediate(again); again(); });");
  expect([run.failed, run.code]).toEqual([['spins'], 1]);
});
