import { median, printTable, resultOf, runNode } from './support.mjs';

const SMALLEST = 200;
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
  'Tests that leak': (size) => times(size, 'setInterval(() => {}, 1e6);'),
  'Tests that fail, after one that left suspects': (size) =>
    times(1, "bus.on('news', () => {}); process.env.REGION = 'north';") +
    times(size, "bus.emit('news'); throw new Error('no');"),
  'Tests that each leave a suspect, and fail': (size) =>
    times(size, "process.env['LEFT_' + n] = 'yes'; throw new Error('no');"),
};

/** Start-up would hide the growth, so the time is from the first test to the exit. */
async function cpuOf(tests) {
  const source = `const { test, before } = require('node:test'), bus = new (require('node:events'))().setMaxListeners(0);
    let began; before(() => { began = process.cpuUsage(); }); ${tests}
    process.on('exit', () => { const { user, system } = process.cpuUsage(began); require('node:fs').writeFileSync('cpu', 'RESULT ' + (user + system) / 1000); });`;
  const main = `require('node:child_process').spawnSync(process.execPath, ['--import', 'haveleaked/node-test/recommended', 'a.cjs'], { stdio: 'ignore' });
    console.log(require('node:fs').readFileSync('cpu', 'utf8'));`;
  return resultOf(await runNode({ 'a.cjs': source, 'main.cjs': main }, ['main.cjs']));
}

export default async function growth({ runs }) {
  const rows = [];
  for (const [name, testsFor] of Object.entries(WORKLOADS)) {
    const pairs = [];
    for (let run = 0; run < runs; run++)
      pairs.push([await cpuOf(testsFor(SMALLEST)), await cpuOf(testsFor(SMALLEST * 10))]);
    const [few, many] = [0, 1].map((column) => median(pairs.map((pair) => pair[column])));
    rows.push([name, `${few.toFixed(0)} ms`, `${many.toFixed(0)} ms`, (many / few).toFixed(1)]);
  }
  printTable(
    'CPU time under node:test, for ten times the work',
    ['', SMALLEST, SMALLEST * 10, 'Ratio (at most 12)'],
    rows,
  );
}
