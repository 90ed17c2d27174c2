import { beforeAll, describe, expect, test } from 'vitest';
import { judgeFile } from '../support/judge';
import { runScript } from '../support/project';
import { jest, nodeTest, runners, vitest, type RunOptions, type Runner } from '../support/runners';

const DEPENDENCY = `let pool; const fs = require('node:fs');
  exports.query = (port) => { pool ??= require('node:net').connect(port, '127.0.0.1'); clearInterval(pool.reaper); pool.reaper = setInterval(() => {}, 60); };
  exports.end = () => { clearInterval(pool.reaper); pool.destroy(); };
  exports.housekeep = () => setInterval(() => Date.now(), 60).unref();
  exports.every = (callback) => setInterval(callback, 60).unref();
  exports.flush = () => setInterval(() => fs.stat('.', () => {}), 60).unref();
  exports.service = () => { const child = require('node:child_process').spawn('cat'); for (const handle of [child, ...child.stdio]) handle.unref(); };
  exports.daemon = () => require('node:child_process').spawn('sleep', ['30'], { stdio: 'ignore' }).unref();
  exports.subscribe = (emitter) => emitter.on('news', () => fs.existsSync('.'));
  exports.handleCrashes = () => process.on('SIGHUP', () => {});
  let hasRoot; exports.mount = () => (hasRoot ||= (document.addEventListener('click', () => {}), true));`;

const judge = (runner: Runner, source: string, config: object = {}, options: RunOptions = {}) =>
  judgeFile(runner, `const dependency = require('some-dependency'); ${source}`, config, {
    ...options,
    files: { 'node_modules/some-dependency/index.js': DEPENDENCY },
  });

const HARM = `const bus = new EventEmitter(), target = new EventTarget(), waiters = [], stop = new AbortController();
  const port = hl.background(async () => { const server = net.createServer((peer) => peer.unref().resume()).unref(); await once(server.listen(0, '127.0.0.1'), 'listening'); return server.address().port; });
  test('long timer', () => { setTimeout(nothing, 1001); });
  test('short loop', () => { const again = () => setTimeout(again, 5); again(); });
  test('immediate loop', () => { const again = () => setImmediate(again); again(); });
  test('daemon', () => { dependency.daemon(); });
  test('unrefed', () => { setInterval(touch, 60).unref(); });
  test('calls back', () => { dependency.every(() => touch()); });
  test('does io', () => { dependency.flush(); });
  test('emitter', () => { bus.once('a', touch); });
  test('subscription', () => { dependency.subscribe(bus); });
  test('target', () => { target.addEventListener('b', touch); });
  test('process', () => { process.on('custom', touch); });
  test('waiter', () => { new Promise((resolve) => waiters.push(resolve)).then(touch); });
  test('chain', () => { bus.once('a', () => bus.once('news', touch)); });
  test('idle listener', () => { bus.on('a', () => waiters.length); });
  test('ok: ran, and did nothing', () => { setInterval(nothing, 60).unref(); dependency.every(nothing); new Promise((resolve) => waiters.push(resolve)).then(nothing); });
  test('ok: a nap', () => { setTimeout(() => setTimeout(nothing, 25), 25); });
  test('ok: closing', async () => { net.connect(await port, '127.0.0.1').end().resume(); fs.promises.stat('.').then(nothing); require('node:crypto').pbkdf2('a', 'b', 3e5, 8, 'sha1', nothing); });
  test('ok: killed', () => { require('node:child_process').spawn('sh', ['-c', 'trap "sleep 0.2; exit" TERM; sleep 0.01'], { stdio: 'ignore' }).kill(); });
  test('ok: inert', () => { new Promise(nothing).then(nothing); bus.on('never', nothing); dependency.housekeep(); dependency.service(); process.env.FLAG = '1'; });
  test('ok: removed', () => { bus.once('a', nothing).off('a', nothing); target.addEventListener('b', () => {}, { signal: stop.signal }); stop.abort(); target.addEventListener('c', nothing, { once: true }); target.dispatchEvent(new Event('c')); });
  test('ok: ignored', () => { ignoreLeaks(hl.ignoringKind('listener')); bus.on('a', () => {}); hl.background(() => bus.on('a', () => {})); });
  test('ok: fetch', async () => { const server = require('node:http').createServer((_, response) => response.end()); await once(server.listen(0, '127.0.0.1'), 'listening'); await (await fetch('http://127.0.0.1:' + server.address().port)).text(); server.close().closeAllConnections(); });
  describe('shared', () => {
    let stopped;
    afterAll(() => { dependency.end(); stopped = true; });
    test('ok: pool', async () => { dependency.query(await port); });
    test('ok: loop', () => { (async () => { while (!stopped) await sleep(20); })(); });
    test('beside a pool', async () => { dependency.query(await port);
      setTimeout(() => fs.existsSync('.'), 100); });
    test('not released', () => { setInterval(nothing, 5000); });
    test('ok: slow', () => sleep(500));
  });
  test('neighbour', async () => { bus.emit('a'); bus.emit('news'); process.emit('custom'); for (const type of 'bc') target.dispatchEvent(new Event(type)); for (const wake of waiters) wake(); await sleep(150); });`;
// Vitest throws a file's timers away.
const atOnce = (runner: Runner) => [
  'daemon',
  'immediate loop',
  ...(runner === vitest ? [] : ['long timer']),
  'short loop',
];
const LATE = [
  'calls back: timer runs-late',
  'chain: listener runs-late',
  'does io: timer runs-late',
  'emitter: listener runs-late',
  'process: listener runs-late',
  'shared > beside a pool: timer runs-late',
  'shared > not released: timer holds',
  'subscription: listener runs-late',
  'target: listener runs-late',
  'unrefed: timer runs-late',
  'waiter: promise runs-late',
];
const without = (names: string[], causes: string[]) => causes.filter((cause) => !names.includes(cause.split(':')[0]!));

describe.each(runners)('$name', (runner) => {
  const AT_ONCE = atOnce(runner);

  describe('recommended', () => {
    let run: Awaited<ReturnType<typeof judge>>;
    beforeAll(async () => void (run = await judge(runner, HARM, { timeout: 20_000 })));

    test('fails at once what holds, and never a neighbour', () => {
      expect(run.failed, run.output).toEqual(AT_ONCE);
      if (runner !== vitest)
        expect(run.tests['long timer']?.message).toContain(
          'timeout, after 1001 ms: it keeps the process alive   [holds]',
        );
      expect([run.signal, run.code]).toEqual([null, expect.toSatisfy(Boolean)]);
    });

    test("fails the file for what ran late, under the guilty test's name", () => {
      expect(without(AT_ONCE, run.causes), run.output).toEqual(LATE);
      expect(run.report.causes.find(({ kind }: any) => kind === 'promise').evidence).toMatch(
        /^ran during "neighbour", [\d.]+ m?s after its test ended, and used the file system$/,
      );
    });

    test('warns of what did no harm', () => {
      expect(run.warnings, run.output).toEqual([
        'idle listener: listener runs-late',
        ...(runner === vitest ? ['long timer: timer holds'] : []),
      ]);
    });

    test('counts the rest in one line', () => {
      expect(run.stderr).toMatch(
        /counted, not failed: changes-state \d+ \(listener, state\); lingers \d+ \(listener, process, timer\)/,
      );
    });
  });

  test.each(['recommended', 'strict'])(
    '%s tells a shared clock and a spent connection from their harmful kin',
    async (preset) => {
      const run = await judge(
        runner,
        `const wind = (clock) => (clock.timer?.refresh() ?? (clock.timer = setTimeout(touch, 150).unref())), fired = {}, pending = {};
      async function hangUp(options) { const server = net.createServer(options); await once(server.listen(0, '127.0.0.1'), 'listening');
        const client = net.connect(server.address().port, '127.0.0.1'), [peer] = await once(server, 'connection');
        client.end('unread', () => client.destroy()); server.close(); while (!peer._readableState.ended) await sleep(5); }
      test('winds', () => { wind(fired); wind(pending); });
      test('winds too', () => { wind(pending); });
      test('once', () => { setTimeout(touch, 60).unref(); });
      test('winds itself', () => { const timer = setTimeout(() => touch(timer.refresh()), 60).unref(); });
      test('neighbour', () => sleep(300));
      test('winds again', async () => { wind(fired); await sleep(300); });
      test('spent', () => hangUp({}));
      test('half open', () => hangUp({ allowHalfOpen: true }));`,
        { preset },
      );
      expect(run.tests['half open']?.message, run.output).toContain('it keeps a descriptor open   [holds]');
      if (preset === 'strict') return expect(run.causes, run.output).toContain('spent: socket lingers');
      expect(run.causes, run.output).toEqual([
        'half open: socket holds',
        'once: timer runs-late',
        'winds itself: timer runs-late',
      ]);
    },
  );

  test('a late timer is the one cause of all that it wakes, also past the stack budget', async () => {
    const run = await judge(
      runner,
      `afterAll(nothing); const bus = new EventEmitter(), work = async () => { bus.once('done', () => fs.existsSync('.')); await sleep(100); bus.emit('done'); };
      test('forgets', () => { work().then(nothing); });
      test('neighbour', () => sleep(400));`,
      { stackBudget: 0 },
    );
    expect(run.causes, run.output).toEqual(['forgets: timer runs-late']);
  });

  test('a woken waiter is judged by its effect, after any number of promises', async () => {
    const source = (late: string) => `let wake; const nothingYet = () => new Promise((resolve) => (wake = resolve));
      test('forgets', async () => { for (let i = 0; i < 6000; i++) await Promise.resolve().then(nothing).then(nothing); nothingYet().then(${late}); });
      test('neighbour', async () => { wake(); await sleep(5); });`;
    const harmful = await judge(runner, source("() => console.log('late')"));
    expect(harmful.causes, harmful.output).toEqual(['forgets: promise runs-late']);
    expect((await judge(runner, source('nothing'))).output).toContain('no leaks');
  });

  test('where every late run fails, the run names a waiter that got no stack', async () => {
    const source = `let wake; const nothingYet = () => new Promise((resolve) => (wake = resolve));
      test('forgets', async () => { for (let i = 0; i < 6000; i++) await Promise.resolve().then(nothing).then(nothing); nothingYet().then(nothing); });
      test('neighbour', async () => { wake(); await sleep(5); });`;
    const rules = { 'runs-late': 'fail' };
    const woken = await judge(runner, source, { rules });
    expect([woken.code, woken.causes], woken.output).toEqual([0, []]);
    expect(woken.output).toMatch(/"forgets".*could not attribute \d+ pending promise/);
    const raised = await judge(runner, source, { rules, stackBudget: 100_000 });
    expect(raised.causes, raised.output).toEqual(['forgets: promise runs-late']);
  });

  if (runner === vitest)
    test('a fixture of the file is judged after its teardown', async () => {
      const run = await judge(
        runner,
        `const withPool = test.extend({ pool: [async ({}, use) => { const timer = setInterval(nothing, 5000); await use(timer); clearInterval(timer); }, { scope: 'file' }] });
        withPool('uses it', ({ pool }) => {});
        test.extend({ job: async ({}, use) => use(setInterval(nothing, 5000)) })('leaks', ({ job }) => {});`,
      );
      expect(run.causes, run.output).toEqual(['leaks: timer holds']);
    });

  test('warn mode finds the same, and fails nothing', async () => {
    const run = await judge(runner, HARM, { mode: 'warn' });
    expect([run.code, run.failed], run.output).toEqual([0, []]);
    expect(
      run.causes.map((cause) => cause.split(':')[0]),
      run.output,
    ).toEqual([...AT_ONCE, ...LATE.map((cause) => cause.split(':')[0])].sort());
  });

  test('warn mode lets nothing run between two tests', async () => {
    const run = await judge(
      runner,
      `let rounds = 0; test('leaks', () => { setInterval(() => rounds++, 900); }); test('next', () => require('node:assert').equal(rounds, 0));`,
      { mode: 'warn' },
    );
    expect([run.code, run.causes], run.output).toEqual([0, ['leaks: timer holds']]);
  });

  test('strict fails what lingers or changes state, and prints no value', async () => {
    const mocks =
      runner === vitest
        ? 'vi'
        : runner === jest
          ? 'jest'
          : runner === nodeTest
            ? "require('node:test').mock"
            : undefined;
    const spy = (target: string) =>
      mocks ? `${mocks}.${runner === nodeTest ? 'method' : 'spyOn'}(${target}, 'get');` : '';
    const [fake, real] =
      runner === nodeTest ? ['timers.enable()', 'timers.reset()'] : ['useFakeTimers()', 'useRealTimers()'];
    const run = await judge(
      runner,
      `const bus = new EventEmitter(), api = { get() {} }, home = process.cwd(), secret = 'hunter' + 2;
      test('env', () => { process.env.SECRET = secret; });
      test('ok: mends', () => { delete process.env.SECRET; });
      test('global', () => { globalThis.fetch = nothing; });
      test('cwd', () => { process.chdir('..'); });
      test('ok: goes back', () => { process.chdir(home); });
      test('folder', async () => { await fs.promises.mkdtemp('fixture-'); });
      test('listener', () => { bus.on('x', nothing); });
      const mixin = () => Object.assign({}, EventEmitter.prototype), client = mixin(); EventEmitter.call(client);
      test('mixin', () => { client.on('x', nothing); }); test('ok: never constructed', () => { mixin().on('x', nothing); Object.create(EventEmitter.prototype).on('x', nothing); });
      test('through a dependency', () => { dependency.handleCrashes(); });
      test('cycle', () => { const a = (async () => { await null; await b; })();
        const b = (async () => { await a; })(); });
      test('spy', () => { ${spy('api')} });
      test('clock', () => { ${mocks ? `${mocks}.${fake}` : ''} });
      test('ok: real again', () => { ${mocks ? `${mocks}.${real}` : ''} });
      test('ok: its own', () => { const own = { get() {} }; ${spy('own')} new EventEmitter().on('x', nothing); new AbortController().signal.addEventListener('abort', nothing); void [crypto, structuredClone, Response]; });
      test('ok: excused', () => { hl.background(() => { process.env.A = '1'; }); ignoreLeaks(hl.ignoringName('B')); process.env.B = '1'; });
      describe('shared', () => { afterAll(() => { delete process.env.C; }); test('ok: put back', () => { process.env.C = '1'; }); });`,
      { preset: 'strict' },
    );
    expect(run.causes, run.output).toEqual([
      ...(mocks ? ['clock: state changes-state'] : []),
      'cwd: state changes-state',
      'cycle: promise lingers',
      'env: state changes-state',
      'folder: state changes-state',
      'global: state changes-state',
      'listener: listener lingers',
      'mixin: listener lingers',
      ...(mocks ? ['spy: state changes-state'] : []),
      'through a dependency: listener changes-state',
    ]);
    expect(run.failed).toEqual(run.causes.map((cause) => cause.split(':')[0]));
    expect(run.tests.cycle?.message).toMatch(
      /waits for the task at a\.test\.m?js:1[34], which waits for it[^]*a\.test\.m?js:1[34]:/,
    );
    expect(run.output).not.toContain('hunter2');
  });
});

test.each([
  [vitest, 'jsdom'],
  [vitest, 'happy-dom'],
  [jest, 'jsdom'],
] as const)('listeners and frames under $0.name in $1', async (runner, environment) => {
  const run = await judge(
    runner,
    `const seen = [], stop = new AbortController();
    test('window', () => { window.addEventListener('resize', function (event) { seen.push(this === event.currentTarget); }); });
    test('document', () => { document.addEventListener('click', () => seen.push('click'), { once: true, capture: true }); });
    test('spins', () => { const spin = () => requestAnimationFrame(spin); spin(); });
    test('pulses', () => { const pulse = () => window.requestAnimationFrame(pulse); pulse(); });
    test('ok: frames', () => { cancelAnimationFrame(requestAnimationFrame(nothing)); requestAnimationFrame(() => requestAnimationFrame(nothing)); });
    test('ok: removed', () => { addEventListener('resize', nothing); window.removeEventListener('resize', nothing);
      window.addEventListener('resize', () => seen.push('aborted'), { signal: stop.signal }); stop.abort();
      window.addEventListener('scroll', nothing, { once: true }); window.dispatchEvent(new Event('scroll'));
      document.createElement('p').addEventListener('click', nothing); dependency.mount(); });
    test('neighbour', () => { dependency.mount(); for (const type of ['resize', 'scroll']) window.dispatchEvent(new Event(type)); document.body.click(); expect(seen).toEqual([true, 'click']); });`,
    {},
    { config: runner === vitest ? { environment } : { testEnvironment: environment } },
  );
  expect(run.causes, run.output).toEqual(['pulses: timer holds', 'spins: timer holds']);
  expect(run.warnings).toEqual(['document: listener runs-late', 'window: listener runs-late']);
  expect(run.failed).toEqual(['pulses', 'spins']);
  expect(run.tests.spins?.message).toMatch(/requestAnimationFrame loop[^]*cancelAnimationFrame/);
});

test.each([vitest, jest])('$name: what the runner itself puts back is no change', async (runner) => {
  const source =
    runner === vitest
      ? `vi.spyOn(api, 'get'); vi.stubEnv('A', '1'); vi.stubGlobal('b', 1);`
      : `jest.spyOn(api, 'get');`;
  const config = { restoreMocks: true, ...(runner === vitest && { unstubEnvs: true, unstubGlobals: true }) };
  const run = await judge(
    runner,
    `const api = { get() {} };\ntest('a', () => { ${source} }); test('b', () => { ${source} });`,
    { preset: 'strict' },
    { config },
  );
  expect([run.code, run.causes], run.output).toEqual([0, []]);
});

test('rules win over the preset, and the config and guardLeaks() over the entry', async () => {
  const run = await judge(
    vitest,
    `test('warned', () => { new Promise(nothing); }); test('off', () => { setTimeout(nothing, 5000); });
    describe('d', () => { guardLeaks({ rules: { lingers: 'fail' } }); test('fails', () => { new Promise(nothing); }); });`,
    { rules: { lingers: 'warn', holds: 'off' } },
  );
  expect([run.causes, run.failed], run.output).toEqual([
    ['d > fails: promise lingers', 'warned: promise lingers'],
    ['fails'],
  ]);
});

test('a check by hand takes a preset, and a bad name lists the good ones', async () => {
  const { output } = await runScript(`const bus = new (require('node:events'))();
    const kinds = async (before, options) => (await hl.findLeaks(before, options)).map(({ kind, rule }) => kind + ' ' + rule).join();
    const before = await hl.snapshot({ preset: 'strict' });
    setTimeout(() => {}, 1200); new Promise(() => {}); process.env.FLAG = '1'; bus.on('x', () => {});
    console.log(await kinds(before, { preset: 'recommended' }));
    console.log(await kinds(before, { timeout: 100 }));
    console.log(await kinds(before, { rules: { 'changes-state': 'off' }, timeout: 1500 }));
    for (const bad of [{ preset: 'lax' }, { rules: { late: 'off' } }]) await kinds(before, bad).catch((error) => console.log(error.message));`);
  expect(output.split('\n')).toEqual([
    'timer holds',
    'listener lingers,timer holds,promise lingers,state changes-state',
    'listener lingers,promise lingers,timer runs-late',
    expect.stringContaining("must be one of 'recommended', 'strict', not 'lax'"),
    expect.stringContaining('allowed: holds, runs-late, piles-up, lingers, changes-state'),
    '',
  ]);
});
