import { expect, test } from 'vitest';
import { Project } from '../support/project';
import { QUICK, runFile, testFiles, vitest } from '../support/runners';

const LEAK = 'const leak = (ms = 5000) => setInterval(() => {}, ms);';

test.each(['stack', 'list', 'parallel'])(
  'judges after every kind of teardown, with hooks in %s order',
  async (hooks) => {
    const run = await runFile(
      vitest,
      `${LEAK}
    const held = (scope) => [async ({}, use) => { await new Promise((done) => setTimeout(done, 1)); const timer = leak(); await use(timer); clearInterval(timer); }, { scope }];
    const extended = test.extend({ perTest: held('test'), perFile: held('file'), perWorker: held('worker') });
    extended('fixture', ({ perTest }) => {});
    extended('file fixture', ({ perFile }) => {});
    extended('worker fixture', ({ perWorker }) => {});
    extended('leaks beside a fixture', ({ perTest, perFile }) => { leak(); });
    test('onTestFinished', ({ onTestFinished }) => { const timer = leak(); onTestFinished(() => clearInterval(timer)); });
    describe('d', () => {
      const timers = [];
      beforeEach(() => { const timer = leak(); return () => clearInterval(timer); });
      aroundEach(async (run) => { await run(); timers.forEach(clearInterval); });
      test('aroundEach', () => { timers.push(leak()); });
    });
    test.fails('a leak is not the expected failure', () => { leak(); throw new Error('expected'); });
    test('waits', async () => { const before = await hl.snapshot(); await vi.waitFor(() => hl.verifyNoLeaks(before)); await expect.poll(() => 1).toBe(1); await import('node:zlib'); });`,
      { config: { sequence: { hooks } } },
    );
    expect(run.failed, run.output).toEqual(['a leak is not the expected failure', 'leaks beside a fixture']);
    expect(run.output).not.toMatch(/leaked by ("(file|worker) fixture"|the top)|could not/);
  },
);

test("a test's very first promise is its own, with a time limit or without", async () => {
  const run = await runFile(
    vitest,
    [5000, 0].map((limit) => `test('${limit}', () => { new Promise(() => {}); }, ${limit});`).join(''),
    { files: { 'haveleaked.config.json': '{ "timeout": 150, "preset": "strict" }' } },
  );
  expect(run.failed).toEqual(['0', '5000']);
});

test('reports a file-scoped fixture that is not torn down', async () => {
  const run = await runFile(
    vitest,
    `${LEAK} test.extend({ db: [async ({}, use) => { await use(leak(8888)); }, { scope: 'file' }] })('uses it', ({ db }) => {});`,
  );
  expect(run.output).toContain('every 8888 ms');
  expect(run.failed).toEqual([]);
});

test.each([{ isolate: false }, { isolate: false, pool: 'threads' }, { pool: 'vmThreads' }, { pool: 'vmForks' }])(
  'guards each file once with %j',
  async (config) => {
    const source = (name: string) =>
      `${LEAK} test('${name} leaks', () => { leak(); require('node:fs').openSync('.'); });\ntest('${name} is clean', () => {});`;
    using project = new Project({ ...QUICK, ...testFiles(vitest, { a: source('a'), b: source('b'), c: source('c') }) });
    const run = await vitest.run(project, { config });
    expect(run.failed, run.output).toEqual(['a leaks', 'b leaks', 'c leaks']);
    expect(run.tests['c leaks']?.message).toMatch(/2 resources leaked[^]*c\.test\.mjs:1:/);
    expect(run.output).not.toMatch(/top level or hooks/);
  },
);

test("never blames another thread's descriptors or processes", async () => {
  const meet = (mine: string, theirs: string) =>
    `fs.writeFileSync('${mine}', ''); await vi.waitFor(() => fs.statSync('${theirs}'), { timeout: 60000 });`;
  using project = new Project({
    ...QUICK,
    ...testFiles(vitest, {
      a: `const fs = require('node:fs'); test('leaks', async () => { ${meet('a1', 'b1')} fs.openSync('package.json'); require('node:child_process').spawn('sleep', ['30']); ${meet('a2', 'b2')} }, 90000);`,
      b: `const fs = require('node:fs'); test('is innocent', async () => { ${meet('b1', 'a2')} }, 90000); test('lets go', () => fs.writeFileSync('b2', ''));`,
    }),
  });
  const run = await vitest.run(project, { parallel: true, config: { pool: 'threads' } });
  expect(run.failed, run.output).toEqual(['leaks']);
  expect(run.tests.leaks?.message).toContain('2 resources leaked');
  expect(run.output).not.toMatch(/top level or hooks/);
});

test.each(['vmForks', 'vmThreads'])(
  'in %s, the set-up line alone follows what a file does in its sandbox',
  async (pool) => {
    const { output } = await runFile(
      { ...vitest, head: '' },
      "test('leaves', () => window.addEventListener('resize', () => console.log('late'))); test('next', () => void window.dispatchEvent(new Event('resize')));",
      { summary: true, config: { pool, environment: 'jsdom' } },
    );
    expect(output).toMatch(/1 resource leaked, from 1 cause; checked 2 tests\n[^]*'resize'/);
  },
);
