import { median, printTable, runJest, runNode, runVitest } from './support.mjs';

const times = (count, body) => `for (let n = 0; n < ${count}; n++) test('test ' + n, async () => { ${body} });`;

const WORKLOADS = {
  '2,000 tiny tests': times(2000, 'await null;'),
  '200 HTTP tests': `const express = require('express'), request = require('supertest'), { once } = require('node:events');
    ${times(
      200,
      `const server = express().get('/', (_, response) => response.json({ n })).listen(0, '127.0.0.1'); await once(server, 'listening');
      for (let round = 0; round < 5; round++) await request(server).get('/').expect(200);
      await once(server.close(), 'close');`,
    )}`,
  '100,000 awaited calls': `async function echo(value) { await null; return value; } ${times(100, 'for (let call = 0; call < 1000; call++) await echo(call);')}`,
};

const runMocha = (source, ...flags) =>
  runNode({ 'a.cjs': `const test = it; ${source}` }, [
    '../node_modules/mocha/bin/mocha.js',
    '-R',
    'dot',
    ...flags,
    'a.cjs',
  ]);
const runNodeTest = (source, ...flags) =>
  runNode({ 'a.cjs': `const { test } = require('node:test'); ${source}` }, [...flags, '--test', 'a.cjs']);

// For each runner, the bare run comes first.
const TOOLS = [
  {
    'bare Vitest': (source) => runVitest(source),
    'haveleaked in Vitest': (source) => runVitest(source, { setupFiles: ['haveleaked/vitest/recommended'] }),
    'Vitest `detectAsyncLeaks`': (source) => runVitest(source, { detectAsyncLeaks: true }),
    'why-is-node-running in Vitest': (source) => runVitest(`import 'why-is-node-running'; ${source}`),
  },
  {
    'bare Jest': (source) => runJest(source),
    'haveleaked in Jest': (source) => runJest(source, { setupFilesAfterEnv: ['haveleaked/jest/recommended'] }),
    'Jest `--detectOpenHandles`': (source) => runJest(source, {}, ['--detectOpenHandles']),
  },
  {
    'bare Mocha': (source) => runMocha(source),
    // A linked Mocha would look for a package name beside its own real path.
    'haveleaked in Mocha': (source) =>
      runMocha(source, '--require', '../node_modules/haveleaked/dist/entries/mocha/recommended.js'),
  },
  {
    'bare node:test': (source) => runNodeTest(source),
    'haveleaked in node:test': (source) => runNodeTest(source, '--import', 'haveleaked/node-test/recommended'),
  },
];

export default async function overhead({ runs }) {
  const rows = new Map();
  for (const source of Object.values(WORKLOADS)) {
    for (const group of TOOLS) {
      const samples = new Map(Object.keys(group).map((name) => [name, []]));
      // The peers are far enough off for fewer runs.
      for (let run = 0; run < runs; run++) {
        for (const [index, [name, tool]] of Object.entries(group).entries())
          if (index < 2 || run < 3) samples.get(name).push((await tool(source)).ms);
      }
      const [bare] = samples.values();
      for (const [name, list] of samples) {
        const cell =
          list === bare ? `${median(list).toFixed(0)} ms` : median(list.map((ms, run) => ms / bare[run])).toFixed(2);
        rows.set(name, [...(rows.get(name) ?? []), cell]);
      }
    }
  }
  printTable(
    "Wall time as a multiple of the bare runner's",
    ['', ...Object.keys(WORKLOADS)],
    [...rows].map(([name, cells]) => [name, ...cells]),
  );
}
