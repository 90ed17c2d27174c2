import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import {
  jest,
  mocha,
  nodeTest,
  runFile,
  runners,
  testFiles,
  vitest,
  type RunOptions,
  type Runner,
} from '../support/runners';

const HELPERS = `const fs = require('node:fs'), net = require('node:net'), assert = require('node:assert'), sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));`;

/** By test, the evidence of each cause. */
async function judge(runner: Runner, source: string, { config, ...options }: RunOptions = {}, own: object = {}) {
  using project = new Project({
    'haveleaked.config.json': JSON.stringify({ report: { json: 'report.json' }, ...own }),
    'late.cjs': '',
    // It goes on loading for as long as a test holds the gate.
    'late.mjs': 'await process.gate; export {};',
    ...testFiles(runner, { a: `${HELPERS}\n${source}` }),
  });
  const run = await runner.run(project, { summary: true, config, ...options });
  const report = JSON.parse(project.read('report.json'));
  const evidence = report.causes.flatMap(({ owners, evidence, rule }: any) =>
    owners.map(({ test }: any) => [test, `${evidence.replace(/^ran .*ended, and /, '')} [${rule}]`]),
  );
  return { ...run, report, evidence: Object.fromEntries(evidence) };
}

const timers = (bodies: Record<string, string>) =>
  Object.entries(bodies)
    .map(([name, body]) => `test('${name}', () => { setTimeout(async () => { ${body} }, 400); });`)
    .join('\n');

describe.each(runners)('$name', (runner) => {
  const hasMocks = runner === vitest || runner === jest;
  const EFFECTS = {
    logs: "console.warn('late')",
    writes: "await sleep(60); fs.writeFileSync('late.txt', '')",
    loads: "require('./late.cjs')",
    quiet: 'state.count++; await sleep(100); state.count++',
    hops: 'for (let n = 0; n < 30; n++) { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5); await new Promise(setImmediate); }',
    ...(hasMocks && { mocks: 'save()', expects: 'expect(1).toBe(1)' }),
  };
  const EXPECTED = {
    logs: 'called console.warn [runs-late]',
    writes: 'changed a file [runs-late]',
    loads: 'loaded a module [runs-late]',
    ...(hasMocks && { mocks: 'called a mock [runs-late]', expects: 'called expect [runs-late]' }),
  };
  const head = `const state = { count: 0 }, save = ${hasMocks ? `${runner === jest ? 'jest' : 'vi'}.fn()` : '() => {}'};\n`;
  const BUSY = `test('busy neighbour', async () => { for (let n = 0; n < 90; n++) { await sleep(10); save(); fs.existsSync('.'); } console.log('its own'); });`;

  test.each([
    ['before a busy neighbour', BUSY, 'fail'],
    ['at the end of the file', '', 'fail'],
    ['in warn mode', '', 'warn'],
  ])('a short timer fails only for an effect, %s', async (_, rest, mode) => {
    const run = await judge(runner, head + timers(EFFECTS) + rest, {}, { mode });
    expect(run.evidence, run.output).toEqual(EXPECTED);
    expect([run.failed, run.code === 0]).toEqual([[], mode === 'warn']);
  });

  test('lists what could have reached a test that fails by itself, and nothing for one that it could not', async () => {
    const run = await judge(
      runner,
      `let count = 0; test('fails first', () => assert.fail('own'));
      test('sets', () => { process.env.REGION_X = 'hunter' + 2; process.env.MENDED = '1'; });
      test('mends', () => { delete process.env.MENDED; fs.truncate = () => {}; });
      test('starts', () => { setTimeout(() => count++, 300); });
      test('counts', async () => { await sleep(600); assert.equal(count, 0); });`,
    );
    expect(run.report.explanations, run.output).toMatchObject([
      {
        test: 'counts',
        suspects: [
          { kind: 'timer', leftBy: { test: 'starts' }, location: { line: 5 } },
          { description: 'the function fs.truncate was replaced', leftBy: { test: 'mends' } },
          { description: 'process.env.REGION_X was set', leftBy: { test: 'sets' } },
        ],
      },
    ]);
    expect([run.failed, run.evidence]).toEqual([['counts', 'fails first'], {}]);
    expect(run.output).toMatch(/1 failure has suspects[^]*left by "starts", at a\.test\.m?js:5:/);
    expect(run.output).not.toContain('hunter2');
  });
});

test.each([vitest, jest])(
  '$name: an error of late code is named, and in warn mode changes no result',
  async (runner) => {
    const source = `test('throws', () => { setTimeout(() => { throw new Error('late'); }, 300); });\n${timers({ rejects: "throw new Error('late')" })}`;
    const run = await judge(runner, source, {}, { mode: 'warn' });
    expect([run.code, run.evidence], run.output).toEqual([
      0,
      { throws: 'threw an error [runs-late]', rejects: 'left a rejection unhandled [runs-late]' },
    ]);
  },
);

test.each(['jsdom', 'happy-dom'])('under Vitest and %s, using the DOM late is an effect', async (environment) => {
  const bodies = {
    window: 'window.event',
    document: 'document.title',
    asks: "if (typeof window !== 'undefined') window.name",
    url: "new URL('a:b')",
  };
  const run = await judge(vitest, timers(bodies), { config: { environment } });
  expect(Object.keys(run.evidence).sort(), run.output).toEqual(['document', 'window']);
});

test('under Vitest, an import that nobody awaited and an ended socket that logs run late', async () => {
  const run = await judge(
    vitest,
    `const server = net.createServer((peer) => peer.resume()); beforeAll(() => new Promise((ok) => server.listen(0, '127.0.0.1', ok))); afterAll(() => new Promise((ok) => server.close(ok)));
    const connect = () => new Promise((ok) => { const socket = net.connect(server.address().port, '127.0.0.1', () => ok(socket.resume())); });
    test('awaits', async () => { await import('./late.mjs'); });
    let open; test('imports', () => { process.gate = new Promise((ok) => (open = ok)); void import('./late.mjs?again').then(() => {}); });
    test('ends quietly', async () => { open(); (await connect()).on('close', () => {}).end(); });
    test('ends and logs', async () => { (await connect()).on('close', () => console.log('closed')).end(); });`,
  );
  expect(run.evidence, run.output).toEqual({
    imports: 'was still loading a module when its test ended [runs-late]',
    'ends and logs': 'called console.log [runs-late]',
  });
});

test.each([
  [vitest, 'vi.useFakeTimers()'],
  [jest, 'jest.useFakeTimers()'],
  [nodeTest, "require('node:test').mock.timers.enable()"],
])('a fake clock is one suspect, with its line (%#)', async (runner, fake) => {
  const run = await judge(runner, `test('freezes', () => { ${fake}; });\ntest('fails', () => assert.fail('own'));`);
  expect(run.report.explanations[0]?.suspects, run.output).toMatchObject([
    { description: 'fake timers were left on', leftBy: { test: 'freezes' }, location: { line: 2 } },
  ]);
});

test("an error outside every test gets its file's suspects under Vitest", async () => {
  const run = await judge(vitest, `${timers({ rejects: "throw new Error('late')" })} test('waits', () => sleep(700));`);
  expect(run.report.explanations, run.output).toMatchObject([{ suspects: [{ leftBy: { test: 'rejects' } }] }]);
});

test('a chain of timeouts holds only if it goes on', async () => {
  const run = await judge(
    mocha,
    `test('ends', () => { let left = 8; const again = () => left-- && setTimeout(again, 20); again(); });
    test('goes on', () => { const again = () => setTimeout(again, 200); again(); });`,
  );
  expect(run.evidence, run.output).toEqual({ 'goes on': 'keeps the process alive [holds]' });
});

test('what runs after a collection is no effect of the late timer before it', async () => {
  const run = await judge(
    mocha,
    `let hasCleaned = false; exports.cleaner = new FinalizationRegistry(() => { hasCleaned = fs.existsSync('.'); });
    test('collects', () => { exports.cleaner.register(setTimeout(() => {}), 1); setTimeout(() => gc(), 100); });
    test('neighbour', async () => { await sleep(600); assert(hasCleaned); });`,
    { args: ['--expose-gc'] },
  );
  expect(run.evidence, run.output).toEqual({});
  expect(run.code, run.output).toBe(0);
});

test('warn mode does not blame what fail mode finds closed', async () => {
  const run = await runFile(
    nodeTest,
    `${HELPERS} const server = hl.background(() => net.createServer((peer) => peer.resume()).listen(0, '127.0.0.1').unref());
    for (const name of 'abc') test(name, async () => { await sleep(5); const deadline = setTimeout(() => {}, 30000);
      net.connect(server.address().port, '127.0.0.1').on('close', () => clearTimeout(deadline)).resume().end(); });`,
    {
      summary: true,
      env: { HAVELEAKED_MODE: 'warn' },
      files: { 'haveleaked.config.json': '{}' },
    },
  );
  expect(run.stderr).toContain('no leaks; checked 3 tests');
});
