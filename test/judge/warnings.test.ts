import { describe, expect, test } from 'vitest';
import { judgeFile } from '../support/judge';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, runners, testFiles, vitest, type RunOptions, type Runner } from '../support/runners';

const LONG_TIMER = "test('leaves', () => void setTimeout(nothing, 5000));";
const WAITS = 'keeps the process alive';
const REACHES = 'can go off in a later file';
const GOES = 'is still pending, and would go with its file';

test.each<[string, Runner, RunOptions, string]>([
  ['isolated forks', vitest, {}, GOES],
  ['no isolation', vitest, { config: { isolate: false } }, REACHES],
  ['a vm pool', vitest, { config: { pool: 'vmThreads' } }, REACHES],
  ['in band', jest, {}, WAITS],
  ['--forceExit', jest, { args: ['--forceExit'] }, REACHES],
  ['jsdom', jest, { config: { testEnvironment: 'jsdom' } }, GOES],
  ['its defaults', mocha, {}, WAITS],
  ['--exit', mocha, { args: ['--exit'] }, REACHES],
  ['its defaults', nodeTest, {}, WAITS],
  ['--test-force-exit', nodeTest, { args: ['--test-force-exit'] }, GOES],
])(
  'a long timeout with %s under $1.name gets the evidence that is true there',
  async (_, runner, options, evidence) => {
    const run = await judgeFile(runner, LONG_TIMER, {}, options);
    expect(run.report.causes, run.output).toMatchObject([
      { evidence, fails: evidence !== GOES, location: { line: 2 } },
    ]);
    expect(run.code === 0).toBe(evidence === GOES);
  },
);

test.each([{ preset: 'strict' }, { rules: { holds: 'fail' } }])(
  '%j fails what only warns by default',
  async (config) => {
    expect((await judgeFile(vitest, LONG_TIMER, config)).failed).toEqual(['leaves']);
  },
);

test('a run shows five warnings in two lines each, every format has all, and a known leak silences one', async () => {
  const source = Array.from({ length: 7 }, (_, n) => `test('t${n}', () => void setTimeout(() => {}, 500${n}));`);
  using project = new Project({
    ...testFiles(vitest, { a: source.join('\n') }),
    'haveleaked.config.json': JSON.stringify({
      report: { json: 'r.json', junit: 'r.xml', html: 'r.html', github: true },
    }),
  });
  const run = (env = {}) => vitest.run(project, { summary: true, env });
  const entries = (text: string) => text.match(/^ {2}warning: timer .*\n {4}a\.test\.mjs:\d.*\n\n?(?! {4})/gm) ?? [];
  const { code, output, stdout } = await run();
  expect([code, entries(output).length], output).toEqual([0, 5]);
  expect(output).toMatch(/no harm was seen; 7 warnings[^]*and 2 more warnings; HAVELEAKED_WARNINGS=all/);
  expect(stdout.match(/^::warning /gm)).toHaveLength(7);
  expect(project.read('r.xml').match(/<skipped/g)).toHaveLength(7);
  expect(project.read('r.html')).toContain('after 5006 ms');
  expect(JSON.parse(project.read('r.json'))).toMatchObject({ leaked: 0, causes: { length: 7 } });
  expect(entries((await run({ HAVELEAKED_WARNINGS: 'all' })).output)).toHaveLength(7);
  await run({ HAVELEAKED_UPDATE: '1' });
  expect((await run()).output).toContain('no new leaks; 7 known leaks');
});

test('what only warned is a suspect when a later test fails', async () => {
  const run = await judgeFile(
    vitest,
    `const bus = new EventEmitter(); let calls = 0;
    test('leaves', () => void bus.on('news', () => calls++));
    test('victim', () => { bus.emit('news'); expect(calls).toBe(0); });`,
  );
  expect(run.failed).toEqual(['victim']);
  expect(JSON.stringify(run.report.explanations), run.output).toMatch(/"victim"[^]*"leaves"/);
});

const CLIENT = `exports.retry = (signal) => void signal.addEventListener('abort', () => {});
exports.tidy = (signal) => { const stop = () => {}; signal.addEventListener('abort', stop); signal.removeEventListener('abort', stop); };
exports.send = (link) => void link.on('error', () => {});
exports.sendOnce = (link) => void link.once('sent', () => {}).emit('sent');
exports.viaNode = (signal) => require('node:events').addAbortListener(signal, () => {});`;

describe.each(runners)('$name', (runner) => {
  const piles = `const client = require('./client.cjs'), repeat = (count, work) => Array.from({ length: count }, work);
    test('signal', () => client.retry(new AbortController().signal));
    test('four', () => { const link = new EventEmitter(); repeat(4, () => client.send(link)); });
    test('ok: aborted', () => { const stop = new AbortController(); client.retry(stop.signal); stop.abort(); });
    test('ok: tidy', () => client.tidy(new AbortController().signal));
    test('ok: three', () => { const link = new EventEmitter(); repeat(3, () => client.send(link)); });
    test('ok: come off', () => { const link = new EventEmitter(); repeat(9, () => client.sendOnce(link)); });
    test('ok: on purpose', () => { const link = new EventEmitter(); repeat(5, () => link.on('x', () => {})); });
    test('limit', () => { const link = new EventEmitter(); repeat(11, () => link.on('x', () => {})); });`;
  const files = { 'client.cjs': CLIENT };

  test('listeners that pile up warn with their line', async () => {
    const run = await judgeFile(runner, piles, {}, { files });
    expect([run.code, run.warnings], run.output).toEqual([
      0,
      ['four', 'limit', 'signal'].map((name) => `${name}: listener piles-up`),
    ]);
    expect(run.report.causes.map(({ location }: any) => location.line).sort()).toEqual([1, 10, 3]);
    expect(run.output).toContain('for which Node printed MaxListenersExceededWarning');
  });

  test("one listener left on the caller's signal is enough, also by addAbortListener", async () => {
    const source = `const { viaNode } = require('./client.cjs'), dispose = (listener) => listener[Symbol.dispose]();
    test('one of two', () => { const { signal } = new AbortController(); dispose(viaNode(signal)); viaNode(signal); });
    test('ok: disposed', () => dispose(viaNode(new AbortController().signal)));
    test("ok: Node's own", () => void require('node:stream').addAbortSignal(new AbortController().signal, new (require('node:stream').PassThrough)()));`;
    const run = await judgeFile(runner, source, {}, { files });
    expect(run.warnings, run.output).toEqual(['one of two: listener piles-up']);
    expect(run.report.causes[0].location).toMatchObject({ file: 'client.cjs', line: 5 });
  });
});

test("a late call of a shared node:test mock is an effect, and one of the test's own is not", async () => {
  const run = await judgeFile(
    nodeTest,
    `const { mock } = require('node:test'), shared = mock.fn();
    test('shared', () => void setTimeout(() => shared(), 200));
    test('own', (t) => { const own = t.mock.fn(); setTimeout(() => own(), 200); });
    test('next', () => sleep(400));`,
  );
  expect(run.causes, run.output).toEqual(['shared: timer runs-late']);
});

test('late code that first asks whether the DOM is there does no harm', async () => {
  const run = await judgeFile(
    vitest,
    `const hasDom = () => typeof window !== 'undefined';
    test('blind', () => void setTimeout(() => document.title, 400));
    test('helper', () => void setTimeout(() => hasDom() && document.title, 400));
    test('optional', () => void setTimeout(() => globalThis.document?.title, 400));`,
    {},
    { config: { environment: 'jsdom' } },
  );
  expect(run.causes, run.output).toEqual(['blind: timer runs-late']);
});

test('standard input that is left reading is named with its line, and is no leak once it is paused', async () => {
  const source = (end: string) => `test('reads', async () => {
    process.stdin.on('data', nothing); await sleep(5); process.stdin.off('data', nothing); ${end} });`;
  const run = await judgeFile(mocha, source(''));
  expect(run.report.causes, run.output).toMatchObject([
    {
      description: expect.stringContaining('standard input'),
      location: { line: 3 },
      owners: [{ test: 'reads' }],
      fix: expect.stringContaining('pause()'),
    },
  ]);
  expect((await judgeFile(mocha, source('process.stdin.pause();'))).code).toBe(0);
});

test('a server behind a killed shell needs its process group ended', async () => {
  const run = await judgeFile(
    mocha,
    `test('serves', async () => { const child = require('node:child_process').spawn('sh -c "echo up; exec sleep 30"; echo over', { shell: true });
      await once(child.stdout, 'data'); child.kill(); await once(child, 'exit'); });`,
  );
  expect(run.report.causes, run.output).toMatchObject([{ kind: 'process', fix: expect.stringContaining('kill(-') }]);
});

test('under strict, a replaced process is one entry, a patched core module is one, and a restored spy is none', async () => {
  const strict = { preset: 'strict' };
  const replaced = await judgeFile(
    vitest,
    `const quiet = vi.spyOn(console, 'error');
    describe('d', () => { afterAll(() => quiet.mockRestore()); test('ok', nothing); });
    test('stubs', () => void vi.stubGlobal('process', { ...process, env: {} }));`,
    strict,
  );
  expect(replaced.causes, replaced.output).toEqual(['stubs: state changes-state']);
  const patched = await judgeFile(jest, "test('wraps', () => { require('https').request = () => {}; });", strict);
  expect(patched.report.causes, patched.output).toMatchObject([
    { description: expect.stringContaining('https.request') },
  ]);
});

test('a known leak does not hide a new timer of the same test', async () => {
  const file = (added: string) =>
    testFiles(mocha, {
      a: `test('t', () => { require('net').createServer().listen(0, '127.0.0.1');\n${added} }); test('later', (done) => void setTimeout(done, 600));`,
    });
  using project = new Project(file(''));
  const run = (env = {}) => mocha.run(project, { args: ['--exit'], env });
  await run({ HAVELEAKED_UPDATE: '1' });
  expect((await run()).code).toBe(0);
  project.write(file('setTimeout(() => setTimeout(() => {}, 3500), 200);'));
  const { code, output } = await run();
  expect([code === 0, output]).toEqual([false, expect.stringContaining('a.test.js:2')]);
});
