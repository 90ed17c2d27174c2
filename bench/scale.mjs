import { guardedVitest, measure, median, printTable, resultOf, runJest, runNode, runVitest } from './support.mjs';

const HEAP =
  'const heap = async () => { await new Promise(setImmediate); gc(); return process.memoryUsage().heapUsed / 2 ** 20; };';

const repeated = async (count, work) => {
  const results = [];
  for (let run = 0; run < count; run++) results.push(await work());
  return results;
};

async function importTime() {
  const script = (load) => `const began = performance.now(); ${load}; const ms = performance.now() - began;
    report({ ms, others: Object.keys(require.cache).filter((file) => /node_modules.(?!haveleaked)/.test(file)).length });`;
  const [required, imported] = [
    await repeated(15, () => measure(script("require('haveleaked')"))),
    await repeated(15, () => measure(`await import('node:fs'); ${script("await import('haveleaked')")}`)),
  ];
  const time = (results) => median(results.map(({ ms }) => ms)).toFixed(0);
  return [
    'Importing the core: `require` / `import`',
    `${time(required)} / ${time(imported)} ms; ${required[0].others} modules of other packages`,
    'under 15 ms, no engine client',
  ];
}

const cleanTests = (
  count,
) => `${HEAP} const bus = new (require('node:events'))(), api = { get() {} }, mocker = typeof jest === 'object' ? jest : globalThis.vi;
  for (let n = 0; n < ${count}; n++) test('t' + n, async () => { await Promise.resolve(n).then(String); clearTimeout(setTimeout(() => {}, 50));
    const listener = () => n; bus.on('news', listener).off('news', listener); mocker?.spyOn(api, 'get').mockRestore(); });
  afterAll(async () => void require('node:fs').writeSync(2, '\\nRESULT ' + await heap() + '\\n'));`;
// This needs no flag, which each runner would pass on in another way.
const LATE_GC =
  "const gc = () => (require('node:v8').setFlagsFromString('--expose-gc'), require('node:vm').runInNewContext('gc')());";

const CLEAN_RUNS = {
  Vitest: (guarded, source) =>
    runVitest(
      source,
      guarded ? { ...guardedVitest('recommended'), globalSetup: 'haveleaked/vitest/global-setup' } : {},
    ),
  Jest: (guarded, source) => runJest(source, { setupFilesAfterEnv: guarded ? ['haveleaked/jest/recommended'] : [] }),
  Mocha: (guarded, source) =>
    runNode({ 'a.cjs': `const [test, afterAll] = [it, after]; ${source}` }, [
      '../node_modules/mocha/bin/mocha.js',
      ...(guarded ? ['--require', '../node_modules/haveleaked/dist/entries/mocha/recommended.js'] : []),
      'a.cjs',
    ]),
  'node:test': (guarded, source) =>
    runNode(
      {
        'a.cjs': `const { test, after: afterAll } = require('node:test'); ${source}`,
      },
      [...(guarded ? ['--import', 'haveleaked/node-test/recommended'] : []), 'a.cjs'],
    ),
};

/** Runs of two lengths are compared, since within one run, what the guard frees after the start would hide growth. */
async function heapAcrossTests() {
  const rows = [];
  for (const [runner, run] of Object.entries(CLEAN_RUNS)) {
    const beyondBare = async (source) => resultOf(await run(true, source)) - resultOf(await run(false, source));
    const [few, many] = [await beyondBare(LATE_GC + cleanTests(2000)), await beyondBare(LATE_GC + cleanTests(20_000))];
    rows.push([
      `Heap beyond bare ${runner}, after 2,000 / 20,000 clean tests`,
      `${few.toFixed(1)} / ${many.toFixed(1)} MB`,
      'under 5 MB apart',
    ]);
  }
  return rows;
}

async function heapAcrossPromises() {
  const source = `${HEAP} test('t', async () => { const before = await heap(); for (let n = 0; n < 1e7; n++) await Promise.resolve({ n });
    require('node:fs').writeSync(1, 'RESULT ' + (await heap() - before) + '\\n'); }, 600000);`;
  return [
    'Heap growth over 10 million settled promises in one test',
    `${resultOf(await runVitest(source, { execArgv: ['--expose-gc'], ...guardedVitest('recommended') })).toFixed(1)} MB`,
    'under 10 MB',
  ];
}

async function manyTimers() {
  const check = (count) =>
    measure(`const { snapshot, verifyNoLeaks } = require('haveleaked'); const before = await snapshot();
      for (let n = 0; n < ${count}; n++) setTimeout(() => {}, 1e6 + n);
      const began = performance.now(); const { message } = await verifyNoLeaks(before, { timeout: 0 }).catch((error) => error);
      report({ ms: performance.now() - began, lines: message.split('\\n').length, entries: message.match(/^  timer/gm).length });`);
  const [few, many] = [await repeated(3, () => check(10_000)), await repeated(3, () => check(100_000))];
  const [short, long] = [few, many].map((results) => median(results.map(({ ms }) => ms)));
  return [
    'Checking 10,000 / 100,000 leaked timers',
    `${short.toFixed(0)} / ${long.toFixed(0)} ms (${(long / short).toFixed(1)} times); ${many[0].entries} entry of ${many[0].lines} lines`,
    'under 2 s, one entry',
  ];
}

/** What a clean test costs in all, under node:test, with a crowd that was there before it. */
async function crowded(title, setUp, body = 'await null;') {
  const source = `const { test, before, after } = require('node:test'), fs = require('node:fs'), net = require('node:net'), cp = require('node:child_process'), { once } = require('node:events');
    const closers = [], marks = []; before(async () => { ${setUp} });
    for (let n = 0; n <= 200; n++) test('t' + n, async () => { marks.push(performance.now()); ${body} });
    after(async () => { for (const close of closers) close(); fs.writeSync(2, 'RESULT ' + (marks[200] - marks[0]) / 200 + '\\n'); });`;
  const cost = async (flags) =>
    median((await repeated(3, () => runNode({ 'a.cjs': source }, [...flags, 'a.cjs']))).map(resultOf));
  return [
    title,
    `${((await cost(['--import', 'haveleaked/node-test/recommended'])) - (await cost([]))).toFixed(2)} ms a test`,
    'cheap',
  ];
}

export default async function scale() {
  const usesFile = 'await fs.promises.readFile(__filename);';
  const rows = [
    await importTime(),
    ...(await heapAcrossTests()),
    await heapAcrossPromises(),
    await manyTimers(),
    await crowded(
      'Added to a test that reads a file, with 5,000 files open',
      'for (let n = 0; n < 5000; n++) { const fd = fs.openSync(__filename); closers.push(() => fs.closeSync(fd)); }',
      usesFile,
    ),
    await crowded(
      'The same with 5,000 sockets open',
      `const server = net.createServer().listen(0, '127.0.0.1'); await once(server, 'listening'); closers.push(() => server.close());
      for (let n = 0; n < 2500; n++) { const socket = net.connect(server.address().port, '127.0.0.1'); await once(socket, 'connect'); closers.push(() => socket.destroy()); }`,
      usesFile,
    ),
  ];
  rows.push(...(await onBusyHost()));
  printTable('Start-up, memory and scale', ['', 'Measured', 'Target'], rows);
}

async function onBusyHost() {
  const { spawn } = await import('node:child_process');
  const { once } = await import('node:events');
  const crowd = spawn('sh', ['-c', 'for n in $(seq 2000); do sleep 600 & done; echo; wait'], { detached: true });
  await once(crowd.stdout, 'data');
  try {
    return [
      await crowded('Added to a tiny test, on a host with 2,000 processes', ''),
      await crowded('The same for a test that spawns a process', '', "cp.execFileSync('true');"),
    ];
  } finally {
    process.kill(-crowd.pid, 'SIGKILL');
  }
}
