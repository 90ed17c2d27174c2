import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jest, nodeTest, runFile, vitest } from '../support/runners';

// Concurrent tests do random things to resources. What each is reported for must equal what a simple model says it left.

const KINDS = ['timer', 'server', 'file', 'promise', 'listener', 'watcher', 'port'] as const;
const operation = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.constant('create'), fc.nat(KINDS.length - 1)) },
  { weight: 5, arbitrary: fc.tuple(fc.constantFrom('close', 'close', 'close', 'unref', 'ref'), fc.nat(20)) },
  { weight: 3, arbitrary: fc.tuple(fc.constant('await'), fc.nat(3)) },
);

const MAKERS: Record<string, string> = {
  timer: 'const t = setInterval(nothing, 5000); return { close: () => clearInterval(t), handle: t };',
  server:
    "const s = net.createServer().listen(0, '127.0.0.1'); await once(s, 'listening'); return { close: () => s.close(), handle: s };",
  file: "const fd = fs.openSync('package.json'); return { close: () => fs.closeSync(fd) };",
  promise: 'let close; (async () => { await new Promise((resolve) => { close = resolve; }); })(); return { close };',
  listener: "const l = () => {}; process.on('custom', l); return { close: () => process.off('custom', l) };",
  watcher: "const w = fs.watch('package.json'); return { close: () => w.close(), handle: w };",
  port: "const { port1 } = new MessageChannel(); port1.on('message', nothing); return { close: () => port1.close(), handle: port1 };",
};
const WAITS = [
  'null',
  'new Promise((done) => setImmediate(done))',
  'new Promise((done) => setTimeout(done, 3))',
  "fs.promises.stat('.')",
];

function play(operations: readonly (readonly [string, number])[]) {
  const open: { name: string; kind: string; line: number; refed: boolean }[] = [];
  const lines = operations.map(([verb, number], line) => {
    if (verb === 'await') return `await ${WAITS[number]};`;
    if (verb === 'create') {
      open.push({ name: `r${line}`, kind: KINDS[number]!, line, refed: true });
      return `const r${line} = await (async () => { ${MAKERS[KINDS[number]!]} })();`;
    }
    const target = open[number % open.length];
    if (!target) return ';';
    if (verb === 'close') return `${open.splice(open.indexOf(target), 1)[0]!.name}.close();`;
    target.refed = verb === 'ref';
    return `${target.name}.handle?.${verb}();`;
  });
  return { lines, left: open.filter(({ kind, refed }) => refed || kind !== 'port') };
}

test.each([vitest, jest, nodeTest].map((runner, seed) => [runner.name, runner, seed] as const))(
  'the report equals the model under %s',
  async (_, runner, seed) => {
    const source = [
      `const net = require('node:net'), fs = require('node:fs'), { once } = require('node:events'), { MessageChannel } = require('node:worker_threads'), nothing = () => {}; process.setMaxListeners(0); describe('all', ${runner === nodeTest ? '{ concurrency: 10 }, ' : ''}() => {`,
    ];
    const expected: Record<string, string[]> = {};
    for (const [index, operations] of fc
      .sample(fc.array(operation, { maxLength: 14, size: 'max' }), { seed: 8 + seed, numRuns: 80 })
      .entries()) {
      const { lines, left } = play(operations);
      source.push(`${runner === nodeTest ? 'test' : 'test.concurrent'}('t${index}', async () => {`);
      expected[`t${index}`] = left.map(({ kind, line }) => `${kind}:${source.length + 1 + line}`).sort();
      source.push(...lines, '});');
    }
    const files = { 'haveleaked.config.json': '{ "timeout": 150, "preset": "strict" }' };
    const run = await runFile(runner, `${source.join('\n')} });`, { files });
    const reported = (message: string) =>
      [...message.matchAll(/^ {2}(\w+) .*\n {4}a\.test\.m?js:(\d+)/gm)]
        .map(([, kind, line]) => `${kind}:${line}`)
        .sort();
    expect(Object.keys(run.tests), run.output).toHaveLength(80);
    for (const [name, { message }] of Object.entries(run.tests))
      expect(reported(message), `${name}: ${expected[name]}\n${message}`).toEqual(expected[name]);
    expect(run.output).not.toMatch(/top level or hooks|could not/);
  },
);
