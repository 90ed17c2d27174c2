import { describe, expect, test, vi } from 'vitest';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, runFile, testFiles } from '../support/runners';

const LEAK = 'setInterval(() => {}, 5000);';

describe.each([jest, mocha, nodeTest])('under $name, process.exit(0)', (runner) => {
  test.each([
    ['in a later test', `test('leaks', () => { ${LEAK} }); test('exits', () => process.exit(0));`],
    ['in the test that leaks', `test('leaks', () => { ${LEAK} process.exit(0); });`],
    ['before the hook', `afterAll(() => {}); test('leaks', () => { ${LEAK} }); test('exits', () => process.exit(0));`],
    [
      'in a listener',
      `process.on('exit', () => process.exit(0)); afterAll(() => process.exit(0)); test('leaks', () => { ${LEAK} });`,
    ],
  ])('%s hides no leak', async (_, source) => {
    expect((await runFile(runner, source)).code).toBe(1);
  });

  test('fails nothing for what a hook would have released', async () => {
    const source = `let timer; beforeAll(() => { timer = ${LEAK} }); afterAll(() => clearInterval(timer)); test('exits', () => process.exit(0));`;
    expect((await runFile(runner, source)).code).toBe(0);
  });
});

test.each(['SIGINT', 'SIGTERM'] as const)('%s ends a test that has waited, and then spins', async (signal) => {
  using project = new Project(
    testFiles(nodeTest, {
      a: `test('spins', async () => {
        await new Promise((resolve) => setTimeout(resolve, 2000));
        require('node:fs').writeFileSync('spinning', '');
        for (const end = Date.now() + 20_000; Date.now() < end; ) await null;
        require('node:fs').writeFileSync('survived', '');
      });`,
    }),
  );
  const file = `a.test.${nodeTest.extension}`;
  const { child, ended } = project.start(process.execPath, ['--import', 'haveleaked/node-test/recommended', file]);
  await vi.waitUntil(() => project.has('spinning'), { timeout: 30_000 });
  child.kill(signal);
  expect([(await ended).signal, project.has('survived')]).toEqual([signal, false]);
});

test.each([
  "require('node:timers/promises').setTimeout(2500, 0, { ref: false })",
  "require('node:events').once(AbortSignal.timeout(2500), 'abort')",
  'Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500).value',
  "new Promise((resolve) => { process.once('SIGUSR2', resolve); require('node:child_process').execSync('(sleep 2.5; kill -USR2 ' + process.pid + ') >/dev/null 2>&1 &'); })",
])('with a dry event loop, a test that awaits %s ends as it does without the guard', async (wait) => {
  using project = new Project(testFiles(nodeTest, { a: `test('waits', async () => { await ${wait}; });` }));
  const file = `a.test.${nodeTest.extension}`;
  const [bare, guarded] = await Promise.all(
    [[], ['--import', 'haveleaked/node-test/recommended']].map((flags) => project.node([...flags, file])),
  );
  expect(guarded!.code).toBe(bare!.code);
  expect(guarded!.output).not.toContain('nothing is left');
});
