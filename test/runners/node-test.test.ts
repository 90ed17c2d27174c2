import { expect, test } from 'vitest';
import { cli, Project } from '../support/project';
import { nodeTest, QUICK, runFile } from '../support/runners';

test('judges each subtest, after t.after and the abort of t.signal', async () => {
  const run = await runFile(
    nodeTest,
    `const leak = () => setInterval(() => {}, 5000);
    test('parent', async (t) => {
      const shared = leak(); t.signal.onabort = () => clearInterval(shared);
      await t.test('clean', (t) => { const timer = leak(); t.after(() => clearInterval(timer)); });
      await t.test('leaks', () => { leak(); });
      await t.test('mocks', (t) => { t.mock.timers.enable(); leak(); });
    });`,
  );
  expect(run.failed, run.output).toEqual(['leaks', 'parent']);
  expect(run.tests.parent?.message).not.toContain('leaked');
});

test("a parent's t.after may release what its subtests share, and what it does not is still named", async () => {
  const run = await runFile(
    nodeTest,
    `test('parent', async (t) => { let shared; t.after(() => clearInterval(shared));
      await t.test('shares', () => { shared = setInterval(() => {}, 5000); });
      await t.test('leaks', () => { setInterval(() => {}, 6000); }); });`,
  );
  expect([run.code, run.output.match(/\d+ resources? leaked by .*"/g)]).toEqual([
    1,
    ['1 resource leaked by "parent > leaks"'],
  ]);
});

test('waits for a top level that awaits its tests', async () => {
  using project = new Project({
    ...QUICK,
    'a.test.mjs': `import { test } from 'node:test'; import { setTimeout as sleep } from 'node:timers/promises';
    const timer = setInterval(() => {}, 5000); await test('one', () => {}); await sleep(500); await test('two', () => {}); clearInterval(timer);`,
  });
  const run = await nodeTest.run(project);
  expect(run.code, run.output).toBe(0);
  expect(run.tests.two?.status).toBe('passed');
});

test("adds nothing to the output of a test's own child", async () => {
  const run = await runFile(
    nodeTest,
    `test('forks', async () => {
    const child = require('node:child_process').fork('child.cjs', { silent: true });
    require('node:assert').equal(await require('node:stream/consumers').text(child.stdout), 'hello\\n'); });`,
    { files: { 'child.cjs': "console.log('hello');" } },
  );
  expect(run.code, run.output).toBe(0);
});

test.each([[[]], [['--test', '--test-force-exit']]])('fails for a leak at the top level with %j', async (flags) => {
  using project = new Project({
    ...QUICK,
    'a.test.js': `setInterval(() => {}, 5000); require('node:test')('t', () => {});`,
  });
  const run = await project.node(['--import', 'haveleaked/node-test/recommended', ...flags, 'a.test.js']);
  expect(run.output).toContain('1 resource leaked');
  expect(run.code).toBe(1);
});

test('--require guards each file, and takes no file for a test', async () => {
  using project = new Project({
    'a.test.js': "require('node:test')('leaks', () => { setInterval(() => {}, 5000); });",
  });
  const run = await project.node([
    cli,
    'run',
    '--',
    process.execPath,
    '--require',
    'haveleaked/node-test/recommended',
    '--test',
  ]);
  expect(run.output).toContain('1 resource leaked, from 1 cause; checked 1 test,');
});

test('recommended turns the event loop between two tests only for something that may fail one', async () => {
  using project = new Project({
    'a.cjs': `const { test } = require('node:test'), bus = new (require('node:events'))(); let hasTurned = false;
      test('first', () => { require('haveleaked').background(() => setImmediate(() => (hasTurned = true))); process.nextTick(() => {}); bus.on('news', () => {}); });
      test('second', () => console.log('turned:', hasTurned));`,
  });
  const seen = async (...flags: string[]) => /turned: (\w+)/.exec((await project.node([...flags, 'a.cjs'])).output)![1];
  expect(await seen('--import', 'haveleaked/node-test/recommended')).toBe(await seen());
});

test('waits for tests that a top level registers once it has awaited something and listens', async () => {
  const run = await runFile(
    nodeTest,
    `test('early', () => {}); const server = require('node:net').createServer();
    new Promise((resolve) => process.nextTick(resolve)).then(() => require('node:dns').lookup('localhost', () => server.listen(0, '127.0.0.1', () => {
      afterAll(() => void server.close()); test('late', () => new Promise((resolve) => setTimeout(resolve, 300))); })));`,
  );
  expect([run.code, Object.keys(run.tests)], run.output).toEqual([0, ['early', 'late']]);
});
