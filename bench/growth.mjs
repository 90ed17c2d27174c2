import { median, printTable, resultOf, runNode } from './support.mjs';

const SMALLEST = 200;
const KNOWN = 'Known leaks of one helper';
const times = (count, body) => `for (let n = 0; n < ${count}; n++) test('test ' + n, () => { ${body} });`;

// Each gives the tests for a size.
const WORKLOADS = {
  'Clean tests': (size) => times(size, 'clearTimeout(setTimeout(() => {}, 50));'),
  'Listeners in one clean test': (size) =>
    times(
      1,
      `const listeners = Array.from({ length: ${size} }, (_, index) => () => index);
      for (const listener of listeners) bus.on('news', listener);
      for (const listener of listeners) bus.off('news', listener);`,
    ),
  'Listeners on one signal': (size) =>
    times(
      1,
      `const { signal } = new AbortController(), listeners = Array.from({ length: ${size} }, (_, index) => () => index);
      for (const listener of listeners) signal.addEventListener('abort', listener);
      for (const listener of listeners) signal.removeEventListener('abort', listener);`,
    ),
  'Listeners that are left on one emitter': (size) =>
    times(1, `for (let n = 0; n < ${size * 8}; n++) bus.on('news', () => {});`),
  'Timers that are refreshed': (size) =>
    `test('t', async () => { const pause = () => new Promise((done) => setTimeout(done, 20));
      const timers = Array.from({ length: ${size * 10} }, () => setTimeout(() => {}, 1));
      await pause(); timers.forEach((timer) => timer.refresh()); await pause(); });`,
  'Blocks, up to 8,000': (size) =>
    `for (let n = 0; n < ${size * 4}; n++) describe('block ' + n, () => void test('t', () => {}));`,
  'Leaked timers, up to 100,000': (size) =>
    times(1, `for (let n = 0; n < ${size * 50}; n++) setInterval(() => {}, 1e6);`),
  [KNOWN]: (size) => `function start() { setInterval(() => {}, 1e6); } ${times(size, 'start();')}`,
  'Tests that leak': (size) => times(size, 'setInterval(() => {}, 1e6);'),
  'Tests that fail, after one that left suspects': (size) =>
    times(1, "bus.on('news', () => {}); process.env.REGION = 'north';") +
    times(size, "bus.emit('news'); throw new Error('no');"),
  'Tests that each leave a suspect, and fail': (size) =>
    times(size, "process.env['LEFT_' + n] = 'yes'; throw new Error('no');"),
};

/** Start-up would hide the growth, so the time is from the first test to the exit. */
async function cpuOf(tests, areKnown) {
  const source = `const { test, describe, before } = require('node:test'), bus = new (require('node:events'))().setMaxListeners(0);
    let began; before(() => { began = process.cpuUsage(); }); ${tests}
    process.on('exit', () => { const { user, system } = process.cpuUsage(began); require('node:fs').writeFileSync('cpu', 'RESULT ' + (user + system) / 1000); });`;
  const main = `for (const HAVELEAKED_UPDATE of ${areKnown ? "['1', '0']" : "['0']"})
      require('node:child_process').spawnSync(process.execPath, ['--import', 'haveleaked/node-test/recommended', 'a.cjs'], { stdio: 'ignore', env: { ...process.env, HAVELEAKED_UPDATE } });
    console.log(require('node:fs').readFileSync('cpu', 'utf8'));`;
  return resultOf(await runNode({ 'a.cjs': source, 'main.cjs': main }, ['main.cjs']));
}

export default async function growth({ runs }) {
  const rows = [];
  for (const [name, testsFor] of Object.entries(WORKLOADS)) {
    const pairs = [];
    for (let run = 0; run < runs; run++)
      pairs.push([
        await cpuOf(testsFor(SMALLEST), name === KNOWN),
        await cpuOf(testsFor(SMALLEST * 10), name === KNOWN),
      ]);
    const [few, many] = [0, 1].map((column) => median(pairs.map((pair) => pair[column])));
    rows.push([name, `${few.toFixed(0)} ms`, `${many.toFixed(0)} ms`, (many / few).toFixed(1)]);
  }
  printTable(
    'CPU time under node:test, for ten times the work',
    ['', SMALLEST, SMALLEST * 10, 'Ratio (at most 12)'],
    rows,
  );
}
