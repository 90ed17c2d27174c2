import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Project, root, runScript } from '../support/project';

const SLEEP = 'const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));';

test('importing starts nothing, and the first snapshot starts tracking', async () => {
  const { output } = await runScript(`
    const state = () => [process.listenerCount('newListener') - 2, 'HAVELEAKED_MARK' in process.env];
    const [listeners] = state(); console.log(state()[1], Object.getOwnPropertySymbols(Promise.resolve()).length, process.getActiveResourcesInfo().filter((type) => !/Pipe|Close/.test(type)).length);
    console.log(Object.keys(require.cache).filter((file) => /node_modules.(?!haveleaked)/.test(file)));
    await hl.snapshot(); console.log(state()[0] - listeners, state()[1]);`);
  expect(output).toBe('false 0 0\n[]\n1 true\n');
});

test('import, require and a second installed copy share one tracker', async () => {
  using project = new Project({
    'main.mjs': `import * as imported from 'haveleaked'; import { createRequire } from 'node:module';
    const require = createRequire(import.meta.url), required = require('haveleaked'), copy = require('./vendor/node_modules/haveleaked');
    const before = await imported.snapshot(); copy.background(() => setInterval(() => {}, 5000)); setTimeout(() => {}, 5000);
    console.log((await required.findLeaks(before, { timeout: 10 })).length, (await copy.findLeaks(before, { timeout: 10 })).length); process.exit();`,
  });
  for (const name of ['dist', 'package.json'])
    fs.cpSync(path.join(root, name), project.path(`vendor/node_modules/haveleaked/${name}`), { recursive: true });
  expect((await project.node(['main.mjs'])).output).toBe('1 1\n');
});

test('two different versions agree, and do not report each other', async () => {
  using project = new Project({
    'main.cjs': `const a = require('haveleaked'), b = require('./vendor/node_modules/haveleaked');
    (async () => { const [x, y] = [await a.snapshot(), await b.snapshot()];
      setInterval(() => {}, 5000); require('node:fs').openSync('package.json'); new Promise(() => {}); require('node:child_process').execSync('sleep 20 >/dev/null 2>&1 &');
      for (const leaks of await Promise.all([a.findLeaks(x, { timeout: 50 }), b.findLeaks(y, { timeout: 100 })])) console.log(leaks.map(({ kind, origin }) => kind + origin[0]?.line).join());
      process.exit(); })();`,
  });
  const copy = 'vendor/node_modules/haveleaked';
  fs.cpSync(path.join(root, 'dist'), project.path(`${copy}/dist`), { recursive: true });
  project.write({
    [`${copy}/package.json`]: JSON.stringify({
      ...JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8')),
      version: '0.0.0-other',
    }),
  });
  expect((await project.node(['main.cjs'])).output).toBe('file3,process3,timer3,promise3\n'.repeat(2));
});

test('an error inside a hook ends in "could not check", not in a crash', async () => {
  const { output, code } = await runScript(`const before = await hl.snapshot();
    const { AsyncResource } = require('node:async_hooks');
    new AsyncResource('Timeout');
    new AsyncResource('TCPSERVERWRAP');
    await hl.findLeaks(before).catch((error) => console.log(error.name, error.message));
    console.log(await hl.findLeaks(before));`);
  expect(output).toMatch(/^CheckError haveleaked could not check: tracking failed.*\n\[\]\n$/);
  expect(code).toBe(0);
});

test('keeps no closed resource or settled value alive', async () => {
  const { output } = await runScript(
    `${SLEEP} await hl.snapshot(); const refs = []; const watch = (value) => (refs.push(new WeakRef(value)), value);
    async function work() {
      clearTimeout(watch(setTimeout(() => {}, 5000)));
      await watch(Promise.resolve(watch({})).then((value) => watch({ value })));
      const server = watch(require('node:net').createServer());
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
      const socket = watch(require('node:net').connect(server.address().port, '127.0.0.1').end());
      await new Promise((resolve) => socket.on('close', resolve).resume());
      await new Promise((resolve) => server.close(resolve));
      await watch(await require('node:fs/promises').open('package.json')).close();
      process.off('SIGHUP', ((listener) => (process.on('SIGHUP', listener), listener))(watch(() => {})));
    }
    await work(); await sleep(20); gc(); await sleep(20); gc();
    console.log(refs.map((ref) => ref.deref()?.constructor.name ?? '-').join(' '));`,
    ['--expose-gc'],
  );
  expect(output).toBe('- - - - - - - -\n');
});

test('an await keeps its line when its promise is collected before the check', async () => {
  const { output } = await runScript(
    `const before = await hl.snapshot(), refs = [];
    const watch = (promise) => (refs.push(new WeakRef(promise)), promise);
    async function inner() { await watch(new Promise(() => {})); }
    (async () => { await inner(); })();
    for (let round = 0; round < 3; round++) { await new Promise(setImmediate); gc(); }
    console.log(refs[0].deref(), (await hl.findLeaks(before, { timeout: 10 })).map(({ state, origin }) => state + ' in ' + origin[0].function));`,
    ['--expose-gc'],
  );
  expect(output).toBe("undefined [ 'awaiting in inner' ]\n");
});

test('changes nothing that a test can see', async () => {
  const observe = `const fs = require('node:fs'), cp = require('node:child_process'), seen = [];
    try { fs.openSync('missing'); } catch (error) { seen.push(error.code, error.stack.split('\\n')[1]); }
    seen.push(cp.execFileSync('/usr/bin/env', { env: { A: '1' }, encoding: 'utf8' }), Error.stackTraceLimit, String(Error.prepareStackTrace), Reflect.ownKeys(setImmediate(() => {})).filter((key) => typeof key === 'string'));
    class Sub extends Promise {} seen.push(Sub.resolve().then() instanceof Sub, Promise[Symbol.species] === Promise, fs.openSync.name, typeof gc);
    process.on('unhandledRejection', (reason) => seen.push(reason)); Promise.reject('unhandled');
    setImmediate(() => seen.push('immediate')); process.nextTick(() => seen.push('tick')); Promise.resolve().then(() => seen.push('job'));
    setTimeout(() => console.log(JSON.stringify(seen)), 30);`;
  const [bare, tracked] = await Promise.all([
    runScript(`await new Promise(setImmediate); ${observe}`, ['--pending-deprecation']),
    runScript(`await hl.snapshot(); ${observe}`, ['--pending-deprecation']),
  ]);
  expect(tracked.output).toBe(bare.output);
  expect(bare.output).toContain('unhandled');
});

test('loops that began before the baseline are not new', async () => {
  const { output } = await runScript(`${SLEEP}
    const untracked = () => setTimeout(() => untracked(), 2); untracked();
    await hl.snapshot();
    const again = () => setTimeout(again, 2); again();
    (async () => { for (;;) await sleep(2); })();
    const before = await hl.snapshot(); await sleep(30);
    console.log(await hl.findLeaks(before, { timeout: 30 }));
    again();
    console.log((await hl.findLeaks(before, { timeout: 30 })).length); process.exit();`);
  expect(output).toBe('[]\n1\n');
});

test('says what it could not attribute, and raises no alarm for it', async () => {
  const { stdout, stderr } =
    await runScript(`const before = await hl.snapshot(); const step = async () => { await null; };
    for (let round = 0; round < 20000; round++) await step();
    new Promise(() => {});
    console.log(await hl.findLeaks(before));`);
  expect(stdout).toBe('[]\n');
  expect(stderr).toContain('could not attribute 1 pending promise ');
});

test('finds a descriptor that was opened without fs, also in place of another', async () => {
  const { output } = await runScript(
    `const { open } = process.binding('fs'), fs = require('node:fs');
    process.removeAllListeners('warning'); require('node:wasi');
    const first = fs.openSync('package.json'); const before = await hl.snapshot();
    fs.closeSync(first); const second = open('main.cjs', 0, 0);
    console.log(first === second, (await hl.findLeaks(before, { timeout: 10 })).map(({ kind, fd }) => [kind, fd === second]).join());
    fs.closeSync(second); console.log(await hl.findLeaks(before));`,
    ['--no-deprecation'],
  );
  expect(output).toBe('true file,true\n[]\n');
});

test('looks again after a stall that outlasts the wait', async () => {
  const { output } = await runScript(`const before = await hl.snapshot();
    setTimeout(() => { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600); setImmediate(() => setImmediate(() => setTimeout(() => {}, 1))); }, 40);
    console.log(await hl.findLeaks(before, { timeout: 200 }));`);
  expect(output).toBe('[]\n');
});

test('reports every handle that why-is-node-running lists and that keeps the process alive', async () => {
  const starts = [
    'setInterval(() => {}, 5000)',
    'setTimeout(() => {}, 60000)',
    'net.createServer().listen(0)'.replace('(0)', "(0, '127.0.0.1')"),
    "net.createServer().listen('s.sock')",
    "require('dgram').createSocket('udp4').bind(0, '127.0.0.1')",
    "require('child_process').spawn('sleep', ['20'])",
    "require('fs').watch('.')",
    "require('fs').watchFile('x', () => {})",
    "new threads.Worker('setInterval(() => {}, 5000)', { eval: true })",
    "new threads.MessageChannel().port1.on('message', () => {})",
    "net.connect('s.sock')",
  ];
  using project = new Project({
    'main.mjs': `import why from 'why-is-node-running'; import { findLeaks, snapshot } from 'haveleaked'; import { createRequire } from 'node:module'; const require = createRequire(import.meta.url), net = require('net'), threads = require('worker_threads'), before = await snapshot();
    ${starts.join(';\n')};
    const ours = await findLeaks(before, { timeout: 200 }); const theirs = []; why({ error: (line) => theirs.push(line) });
    console.log(JSON.stringify({ ours: ours.map(({ origin }) => origin[0].line), theirs: theirs.join('\\n').split('\\n# ').filter((entry) => !/^(PROMISE|TickObject|DNSCHANNEL|.*REQ|.*CONNECTWRAP|FILEHANDLE)/.test(entry)).flatMap((entry) => /main\\.mjs:(\\d+)/.exec(entry)?.[1] ?? []).map(Number) })); process.exit();`,
  });
  const { output } = await project.node(['main.mjs']);
  const { ours, theirs } = JSON.parse(output);
  const listed = theirs.filter((line: number) => line >= 2 && line <= starts.length + 1);
  expect(new Set(listed).size).toBeGreaterThanOrEqual(8);
  expect(ours).toEqual(expect.arrayContaining(listed));
  expect(ours).toHaveLength(starts.length);
});

test('finds the line of an await whatever drains the promise queue', async () => {
  const { output } = await runScript(`await hl.snapshot();
    (async function blocked() { await new Promise(() => {}); })();
    require('haveleaked/plugins').plugins('probe').register('ticks', { collect: () => new Promise((done) => process.nextTick(done, [])) });
    console.log([...(await hl.snapshot())].map(({ description }) => description).join());`);
  expect(output).toMatch(/^async function blocked waits for the promise made at main\.cjs:2\n$/);
});
