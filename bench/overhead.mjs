import { readFileSync } from 'node:fs';
import { ESM, guardedVitest, median, printTable, runJest, runNode, runVitest } from './support.mjs';

const times = (count, body) => `for (let n = 0; n < ${count}; n++) test('test ' + n, async () => { ${body} });`;

// A workload is the source of a test file, and how many copies of that file there are.
const WORKLOADS = {
  '2,000 tiny tests': { source: times(2000, 'await null;') },
  '200 HTTP tests': {
    source: `const express = require('express'), request = require('supertest'), { once } = require('node:events');
    ${times(
      200,
      `const server = express().get('/', (_, response) => response.json({ n })).listen(0, '127.0.0.1'); await once(server, 'listening');
      for (let round = 0; round < 5; round++) await request(server).get('/').expect(200);
      await once(server.close(), 'close');`,
    )}`,
  },
  '100,000 awaited calls': {
    source: `async function echo(value) { await null; return value; } ${times(100, 'for (let call = 0; call < 1000; call++) await echo(call);')}`,
  },
  '20 small files': { source: times(5, 'await null;'), copies: 20 },
  '10,000 DOM listeners': {
    needsDom: true,
    source: times(
      500,
      `const button = document.body.appendChild(document.createElement('button')), targets = [window, document, button, button];
      const listeners = Array.from({ length: 20 }, (_, index) => [targets[index % 4], () => index]);
      for (const [target, listener] of listeners) target.addEventListener('click', listener);
      button.click();
      for (const [target, listener] of listeners) target.removeEventListener('click', listener);
      button.remove();`,
    ),
  },
};

// Under a DOM, Vite serves no set-up file from outside the project, so each project gets a copy.
const FLOOR = './floor.cjs';

/** The workload's files, of which the first is `a.test`. */
const filesOf = ({ source, copies = 1 }, ending, head = '') =>
  Object.fromEntries([
    [FLOOR, readFileSync(new URL(FLOOR, import.meta.url))],
    ...Array.from({ length: copies }, (_, index) => [`a${index || ''}.test.${ending}`, head + source]),
  ]);

const inVitest = (config) => (workload) =>
  runVitest(
    '',
    { environment: workload.needsDom ? 'jsdom' : 'node', ...config },
    { files: filesOf(workload, 'mjs', ESM) },
  );
const inJest = (config, flags) => (workload) =>
  runJest('', { testEnvironment: workload.needsDom ? 'jsdom' : 'node', ...config }, flags, {
    files: filesOf(workload, 'js'),
  });
const inMocha = (flags) => (workload) =>
  runNode(filesOf(workload, 'js', 'const test = it;'), [
    '../node_modules/mocha/bin/mocha.js',
    '-R',
    'dot',
    ...flags,
    '*.test.js',
  ]);
const inNodeTest = (flags) => (workload) =>
  runNode(filesOf(workload, 'js', "const { test } = require('node:test');"), [...flags, '--test']);

const RUNNERS = {
  Vitest: {
    hasDom: true,
    bare: inVitest({}),
    floor: inVitest({ setupFiles: [FLOOR] }),
    guarded: inVitest(guardedVitest('recommended')),
    peer: ['`detectAsyncLeaks`', inVitest({ detectAsyncLeaks: true })],
  },
  Jest: {
    hasDom: true,
    bare: inJest({}),
    floor: inJest({ setupFilesAfterEnv: [FLOOR] }),
    guarded: inJest({ setupFilesAfterEnv: ['haveleaked/jest/recommended'] }),
    peer: ['`--detectOpenHandles`', inJest({}, ['--detectOpenHandles'])],
  },
  Mocha: {
    bare: inMocha([]),
    floor: inMocha(['--file', FLOOR]),
    // A linked Mocha would look for a package name beside its own real path.
    guarded: inMocha(['--require', '../node_modules/haveleaked/dist/entries/mocha/recommended.js']),
  },
  'node:test': {
    bare: inNodeTest([]),
    floor: inNodeTest(['--import', FLOOR]),
    guarded: inNodeTest(['--import', 'haveleaked/node-test/recommended']),
  },
};

/** The cells for the bare runner, the floor, the guard and the peer. A peer is far enough off for one run. */
async function measure({ hasDom, bare, floor, guarded, peer }, workload, { runs, peers }) {
  if (workload.needsDom && !hasDom) return [];
  const rounds = [];
  for (let run = 0; run < runs; run++)
    rounds.push([await bare(workload), await floor(workload), await guarded(workload)]);
  const cell = (format) => ['ms', 'cpu'].map(format).join(' / ');
  const ratios = (pairs) => cell((time) => median(pairs.map(([without, run]) => run[time] / without[time])).toFixed(2));
  return [
    `${cell((time) => median(rounds.map(([run]) => run[time])).toFixed(0))} ms`,
    ...[1, 2].map((column) => ratios(rounds.map((round) => [round[0], round[column]]))),
    peers && peer && ratios([[rounds[0][0], await peer[1](workload)]]),
  ];
}

export default async function overhead(options) {
  const rows = [];
  for (const [name, runner] of Object.entries(RUNNERS)) {
    const columns = [];
    for (const workload of Object.values(WORKLOADS)) columns.push(await measure(runner, workload, options));
    const titles = [`bare ${name}`, `the floor in ${name}`, `haveleaked in ${name}`];
    if (options.peers && runner.peer) titles.push(`${name} ${runner.peer[0]}`);
    rows.push(...titles.map((title, row) => [title, ...columns.map((cells) => cells[row] ?? '')]));
  }
  printTable("Wall time / CPU time, as a multiple of the bare runner's", ['', ...Object.keys(WORKLOADS)], rows);
}
