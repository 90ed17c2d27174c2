import { once } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import { HELPERS, judgeFile } from '../support/judge';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, runners, testFiles, vitest, type Runner } from '../support/runners';

const LIMIT = 700;
const LIMITED = new Map<Runner, string>([
  [vitest, `(name, body) => test(name, body, ${LIMIT})`],
  [jest, `(name, body) => test(name, body, ${LIMIT})`],
  [mocha, `(name, body) => test(name, body).timeout(${LIMIT})`],
  [nodeTest, `(name, body) => test(name, { timeout: ${LIMIT} }, body)`],
]);

// Each case has a line of its own, so that a line names it.
const STUCK = `const http = require('node:http'), never = () => new Promise(nothing), closers = []; let alive; beforeAll(() => { alive = setInterval(nothing, 50); }); afterAll(() => { clearInterval(alive); closers.forEach((close) => close()); });
  async function drain(bus) { await once(bus, 'idle'); }
  async function shutDown() { await sleep(1); await drain(new EventEmitter()); }
  limited('event', async () => { await shutDown(); });
  async function quick() { await sleep(1); }
  async function stock() { await never(); }
  limited('all', async () => { await Promise.all([quick(), stock()]); });
  limited('busy', async () => { const poller = setInterval(async () => { for (let i = 0; i < 200; i++) await i; }, 5); closers.push(() => clearInterval(poller)); for (let i = 0; i < 3000; i++) await i;
    await never(); });
  async function serve() { const server = http.createServer(nothing); closers.push(() => server.close().closeAllConnections()); await once(server.listen(0, '127.0.0.1'), 'listening'); return server; }
  limited('request', async () => { const { port } = (await serve()).address(); await once(http.get({ host: '127.0.0.1', port }).on('error', nothing), 'response'); });
  limited('child', async () => { const child = require('node:child_process').spawn('sleep', ['30']); closers.push(() => child.kill()); await once(child, 'exit'); });
  limited('in time', () => sleep(50));`;

describe.each(runners)('$name', (runner) => {
  const limited = `const limited = ${LIMITED.get(runner)};`;

  test.each(['recommended', 'strict'] as const)(
    'under %s, a test that times out is told where it waits, and for what',
    async (preset) => {
      const run = await judgeFile(
        runner,
        `${limited} ${STUCK}`,
        { preset, timeout: 100, report: { json: 'report.json' } },
        {},
      );
      const byTest = Object.fromEntries(run.report.unfinished.map((one: any) => [one.test, one.waits]));
      const lines = (name: string) => byTest[name].map(({ frames }: any) => frames.map(({ line }: any) => line));
      expect(Object.keys(byTest).sort(), run.output).toEqual(['all', 'busy', 'child', 'event', 'request']);
      expect([lines('event'), lines('all'), lines('busy')], run.output).toEqual([[[3, 4, 5]], [[7, 8]], [[10]]]);
      expect(byTest.event[0]).toMatchObject({
        source: expect.stringContaining("await once(bus, 'idle')"),
        waitsFor: [expect.stringContaining('idle')],
      });
      expect(byTest.request[0].waitsFor.join()).toMatch(/127\.0\.0\.1:\d+/);
      expect(byTest.child[0].waitsFor.join()).toContain('sleep 30');
      expect(run.failed).toEqual(Object.keys(byTest).sort());
      expect(run.output).toMatch(/"event" did not finish\. It was waiting at:/);
      expect(run.output).not.toContain('no leaks');
      expect(run.output).toMatch(/Exceeded timeout of 700 ms|timed out (in|after) 700ms|of 700ms exceeded/);
    },
  );

  test('a wait is followed through a chain, a shared promise and into a handler, and nothing beside it is named', async () => {
    const run = await judgeFile(
      runner,
      `${limited} const lock = new EventEmitter(), ready = new Promise(nothing); ready.then(nothing); let child;
      const load = () => new Promise(nothing);
      async function query() { await ready; }
      const server = require('node:http').createServer(async () => { await once(lock, 'free'); });
      beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening')); afterAll(() => { child.kill(); server.close().closeAllConnections(); });
      limited('chain', () => Promise.resolve().then(() => load()).then(nothing));
      limited('shared', async () => { await query(); });
      limited('handler', async () => { await fetch('http://127.0.0.1:' + server.address().port).catch(nothing); });
      limited('beside', async () => { child = require('node:child_process').spawn('cat');
        await once(lock, 'ready'); });`,
    );
    const byTest = Object.fromEntries(run.report.unfinished.map((one: any) => [one.test, one.waits.at(-1)]));
    const lines = ['chain', 'shared', 'handler'].map((name) => byTest[name]?.frames[0].line);
    expect([lines, byTest.beside.waitsFor], run.output).toEqual([[3, 4, 5], ["the event 'ready' on lock"]]);
  });

  test('a fetch on a pooled connection is named, and so is the connection that holds server.close()', async () => {
    const run = await judgeFile(
      runner,
      `${limited} const server = require('node:http').createServer((request, response) => request.url === '/' && response.end());
      beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening')); afterAll(() => server.closeAllConnections());
      const get = async (path) => (await fetch('http://127.0.0.1:' + server.address().port + path)).text();
      test('warms up', async () => { await get('/'); await sleep(20); });
      limited('fetch', async () => { await get('/never'); });
      limited('close', async () => { await new Promise((resolve) => server.close(resolve)); });`,
    );
    const waitsFor = run.report.unfinished.map(({ waits }: any) => waits[0].waitsFor.join());
    expect(waitsFor.sort(), run.output).toEqual([
      expect.stringMatching(/^GET \/never to 127\.0\.0\.1:\d+, which has not been answered$/),
      expect.stringMatching(/^server\.close\(\), which is held by 1 connection: opened at a\.test\.m?js:4$/),
    ]);
  });

  test('no line is guessed behind a thenable, and a promise with several waiters has its own', async () => {
    const run = await judgeFile(
      runner,
      `${limited} let alive; beforeAll(() => { alive = setInterval(nothing, 50); }); afterAll(() => clearInterval(alive));
      async function stuck() { await new Promise(nothing); }
      limited('thenable', async () => { const inner = stuck(); await { then: (resolve) => void inner.then(() => resolve()) }; });
      limited('shared', async () => { const ready = new Promise(nothing); ready.then(nothing); await ready; });`,
    );
    const lines = run.report.unfinished.map(({ test, waits }: any) => [
      test,
      waits.map(({ frames }: any) => frames[0].line),
    ]);
    expect(Object.fromEntries(lines), run.output).toEqual({ thenable: [4], shared: [5] });
  });

  if (runner !== vitest)
    test('a test that takes done gets what it left open, and no guessed line', async () => {
      const run = await judgeFile(
        runner,
        `${limited} let timer; afterEach(() => clearInterval(timer));
        limited('calls back', (${runner === nodeTest ? '_, ' : ''}done) => { timer = setInterval(nothing, 100); });`,
      );
      expect(run.report.unfinished, run.output).toMatchObject([
        { waits: [], open: [{ kind: 'timer', location: { line: 3 } }] },
      ]);
      expect(run.output).toContain('No await was found');
    });

  test('Ctrl-C on a test without a time limit says where it waits, and still ends the run', async () => {
    const unlimited =
      { vitest: 'test(name, body, 0)', jest: 'test(name, body, 1e8)', mocha: 'test(name, body).timeout(0)' }[
        runner.name
      ] ?? 'test(name, body)';
    using project = new Project({
      ...testFiles(runner, {
        a: `${HELPERS} const name = 'stuck', body = async () => { setInterval(nothing, 60000); setTimeout(() => fs.writeFileSync('waiting', ''), 2000);
          await new Promise(nothing); }; ${unlimited};`,
      }),
      'vitest.config.mjs': "export default { test: { globals: true, setupFiles: ['haveleaked/vitest/recommended'] } };",
    });
    const args =
      {
        vitest: 'node_modules/vitest/vitest.mjs run',
        jest: 'node_modules/jest/bin/jest.js -i --transform={} --setupFilesAfterEnv haveleaked/jest/recommended',
        mocha:
          'node_modules/mocha/bin/mocha.js -r ./node_modules/haveleaked/dist/entries/mocha/recommended.js a.test.js',
      }[runner.name] ?? '--import haveleaked/node-test/recommended --test';
    // The output goes to a file, which a worker can open again as it would a terminal.
    const { child, ended } = project.start('sh', [
      '-c',
      `trap : INT; "$0" ${args} >>output 2>&1; code=$?; sleep 1; exit $code`,
      process.execPath,
    ]);
    await vi.waitUntil(() => project.has('waiting'), { timeout: 60_000 });
    // The guard listens only while the process is idle.
    await new Promise((done) => setTimeout(done, 300));
    process.kill(-child.pid!, 'SIGINT');
    await once(child, 'exit');
    expect((await ended).code).toBeGreaterThan(0);
    expect(project.read('output')).toMatch(/"stuck" did not finish\. It was waiting at:\s+a\.test\.m?js:2:/);
  });
});

test.each([vitest, jest])('$name: a sleep on a fake clock gets the call that advances it', async (runner) => {
  const mock = runner === vitest ? 'vi' : 'jest';
  const run = await judgeFile(
    runner,
    `afterEach(() => { ${mock}.useRealTimers(); }); test('retries', async () => { ${mock}.useFakeTimers(); await sleep(100); }, 300);`,
    { report: { json: 'report.json', html: 'report.html' } },
  );
  expect(run.report.unfinished[0].waits[0].waitsFor.join(), run.output).toContain(`${mock}.advanceTimersByTime`);
  expect(run.tests.retries?.message).toMatch(/(Test timed out in 300ms|Exceeded timeout of 300 ms|STACK_TRACE_ERROR)/);
});

test('a hook that times out is named as one', async () => {
  const run = await judgeFile(
    jest,
    "beforeEach(async () => { await new Promise(nothing); }, 200); test('reads', nothing);",
  );
  expect(run.output).toMatch(/The beforeEach hook of "reads" did not finish\. It was waiting at:\s+a\.test\.js:2:/);
});

test('Jest keeps its own message for an afterAll hook that times out', async () => {
  const run = await judgeFile(
    jest,
    "afterAll(async () => { await new Promise(nothing); }, 200); test('reads', nothing);",
  );
  expect(run.output).toContain('Exceeded timeout of 200 ms for a hook');
});

test('node:test gets the same answer when the event loop runs dry', async () => {
  const run = await judgeFile(nodeTest, "test('stuck', async () => { await new Promise(nothing); });");
  expect([run.code, run.report.unfinished], run.output).toMatchObject([
    1,
    [{ test: 'stuck', waits: [{ frames: [{ line: 2 }] }] }],
  ]);
});

test.each(['beforeEach', 'beforeAll'])("so does node:test's %s hook", async (hook) => {
  const run = await judgeFile(
    nodeTest,
    `describe('d', () => { ${hook}(async () => { await new Promise(nothing); }); test('reads', nothing); });`,
  );
  expect(run.report.unfinished, run.output).toMatchObject([
    { hook: expect.any(String), waits: [{ frames: [{ line: 2 }] }] },
  ]);
});

test('under strict, the stuck await is said once, and is no leak besides', async () => {
  const run = await judgeFile(vitest, "test('stuck', async () => { await new Promise(nothing); }, 200);", {
    preset: 'strict',
  });
  expect([run.causes, run.report.unfinished.length], run.output).toEqual([[], 1]);
});
