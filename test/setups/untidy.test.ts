import fs from 'node:fs';
import { expect, test } from 'vitest';
import { judgeFile } from '../support/judge';
import { cli, Project } from '../support/project';
import { jest, mocha, runners, testFiles, vitest } from '../support/runners';

const RAW_STACK = /^\s+at .*haveleaked\/dist|^Node\.js v/m;
const LEAK = "test('leaks', () => void setInterval(() => {}, 5000));";

test('a damaged cache is made anew', async () => {
  using project = new Project(testFiles(mocha, { a: LEAK }));
  await mocha.run(project);
  const folder = project.path('node_modules/.cache/haveleaked');
  const files = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.bin'));
  expect(files).not.toEqual([]);
  for (const name of files) {
    const bytes = fs.readFileSync(`${folder}/${name}`);
    fs.writeFileSync(`${folder}/${name}`, bytes.fill(0xaa, Math.floor(bytes.length * 0.9), bytes.length - 1));
  }
  const run = await mocha.run(project);
  expect([run.failed, run.signal], run.output).toEqual([['leaks'], null]);
});

test('without a temporary folder, a run says so and still finds the leak', async () => {
  using project = new Project(testFiles(mocha, { a: LEAK }));
  const env = { TMPDIR: project.path('missing') };
  const run = await mocha.run(project, { env });
  expect([run.failed, run.stderr]).toEqual([['leaks'], expect.stringContaining('TMPDIR')]);
  const wrapped = await project.node([cli, 'run', '--', process.execPath, '-e', '0'], env);
  expect(wrapped.stderr).toContain('TMPDIR');
  expect(run.stderr + wrapped.stderr).not.toMatch(RAW_STACK);
});

test.each(runners)('$name: a temporary folder that vanishes is never "no leaks"', async (runner) => {
  using project = new Project(
    testFiles(runner, {
      a: `test('tidies', () => { const fs = require('node:fs'), folder = process.env.TMPDIR;
        for (const name of fs.readdirSync(folder)) if (name.startsWith('haveleaked')) fs.rmSync(folder + '/' + name, { recursive: true }); });`,
    }),
  );
  fs.mkdirSync(project.path('tmp'));
  const run = await runner.run(project, { summary: true, env: { TMPDIR: project.path('tmp') } });
  expect(run.tests.tidies?.status, run.output).toBe('passed');
  expect(run.stderr).toMatch(/temporary folder/);
  expect(run.stderr).not.toMatch(/no leaks/);
  expect(run.stderr).not.toMatch(RAW_STACK);
});

test('a reader that has gone gives no stack', async () => {
  using project = new Project({}, { linked: false });
  const { child, ended } = project.start(process.execPath, [cli, '--help']);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ code: 0, stderr: '' });
});

test.each(runners.flatMap((runner) => (['fail', 'warn'] as const).map((mode) => ({ runner, mode }))))(
  '$runner.name, in $mode mode: an error of our own leaves the file not judged, and the results stand',
  async ({ runner, mode }) => {
    // The guard has to ask a handle whether it is open, and this one throws.
    const run = await judgeFile(
      runner,
      `let server; afterAll(() => void server.close());
      test('breaks a handle', async () => { await once((server = net.createServer()).listen(0, '127.0.0.1'), 'listening'); const handle = server._handle;
        handle.getAsyncId = () => { delete handle.getAsyncId; throw new Error('injected'); }; });
      test('next', nothing);`,
      { mode },
    );
    expect([run.code, run.failed], run.output).toEqual([0, []]);
    expect(run.report.notJudged).toMatchObject([{ why: expect.stringContaining('injected') }]);
    expect(run.output).not.toContain('no leaks');
  },
);

test('when Vitest gives up on closing, the run fails and is not said to have no leaks', async () => {
  using project = new Project({
    'a.test.mjs': "test('is clean', () => {});",
    'vitest.config.mjs': `export default { plugins: [{ name: 'polls', configureServer: () => void setInterval(() => {}, 200) }],
      test: { globals: true, teardownTimeout: 3000, setupFiles: ['haveleaked/vitest/recommended'], globalSetup: ['haveleaked/vitest/global-setup'] } };`,
  });
  const { code, output } = await project.node(['node_modules/vitest/vitest.mjs', 'run']);
  expect([code, output.includes('no leaks')], output).toEqual([1, false]);
});

test("Jest's complaint of a late log is passed on, even where the leak is ignored", async () => {
  const run = await judgeFile(
    jest,
    "test('logs late', () => void hl.background(() => setTimeout(() => console.log('late'), 500)));",
    {},
    { files: { 'b.test.js': "test('is slow', () => new Promise((resolve) => setTimeout(resolve, 2000)));" } },
  );
  expect(run.output).toContain('Cannot log after tests are done');
  expect(run.output).toContain('the runner complains of a leak that was not found');
});

test('a DOM whose listeners cannot be followed is named', async () => {
  const run = await judgeFile(
    vitest,
    "test('is clean', nothing);",
    {},
    {
      files: { 'hide.mjs': 'document.addEventListener = window.addEventListener = () => {};' },
      config: { environment: 'jsdom', setupFiles: ['./hide.mjs', 'haveleaked/vitest/recommended'] },
    },
  );
  expect(run.output).toContain('could not be followed');
  expect(run.output).not.toContain('no leaks');
});
