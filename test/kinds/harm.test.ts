import { beforeAll, expect, test } from 'vitest';
import { Project } from '../support/project';
import { testFiles, vitest } from '../support/runners';

const DEPENDENCY = `exports.channel = () => new BroadcastChannel('news');
  exports.service = () => { const child = require('node:child_process').spawn('cat'); for (const handle of [child, ...child.stdio]) handle.unref(); };
  exports.daemon = () => require('node:child_process').spawn('sleep', ['30'], { stdio: 'ignore' }).unref();
  exports.handleCrashes = () => process.on('SIGUSR2', () => {});`;

const HEAD = `const fs = require('node:fs'), net = require('node:net'), { EventEmitter, once } = require('node:events'), dependency = require('some-dependency');
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms)), bus = new EventEmitter();
  let clock;
  async function hangUp(allowHalfOpen) {
    const server = net.createServer({ allowHalfOpen }); await once(server.listen(0, '127.0.0.1'), 'listening');
    const client = net.connect(server.address().port, '127.0.0.1'), [peer] = await once(server, 'connection');
    client.end('last words', () => client.destroy()); server.close();
    while (!peer._readableState.ended) await sleep(5);
  }`;

/** What each excuse is for and its verdict, and the nearest case that it is not for. */
const CASES: Record<string, [excused: string, milder: string, other: string, usual: string]> = {
  'short timer': ['setTimeout(() => {}, 900)', 'lingers: is still pending', 'setTimeout(() => {}, 60000)', 'holds'],
  'hidden channel': [
    'dependency.channel()',
    "lingers: is a dependency's channel",
    "new BroadcastChannel('news')",
    'holds',
  ],
  'idle service': ['dependency.service()', "lingers: is a dependency's idle service", 'dependency.daemon()', 'holds'],
  'loaded listener': [
    "require('./crash-handler.cjs')",
    'changes-state: was added by a module as it loaded',
    "process.on('SIGTRAP', () => {})",
    'changes-state: is left for the next test',
  ],
  'log file': ["require('./log.cjs')", 'lingers: is a log file', "require('./input.cjs')", 'holds'],
  'unresolved socket': [
    "net.connect({ host: 'stubbed.invalid', port: 9, lookup() {} })",
    'lingers: has no descriptor',
    "await once(net.connect(await port, '127.0.0.1'), 'connect')",
    'holds',
  ],
  'spent connection': ['await hangUp(false)', 'lingers: was hung up on', 'await hangUp(true)', 'holds'],
  'unconstructed emitter': [
    "Object.create(EventEmitter.prototype).on('a', () => {})",
    'nothing',
    "bus.on('a', () => {})",
    'lingers: is still attached',
  ],
};

async function verdictsOf(source: string, config: object) {
  using project = new Project({
    'node_modules/some-dependency/index.js': DEPENDENCY,
    'crash-handler.cjs': "process.on('SIGHUP', () => {});",
    'slow.mjs': 'await new Promise(() => {});',
    'log.cjs': "require('node:fs').openSync('out.log', 'a');",
    'input.cjs': "require('node:fs').openSync('package.json', 'r');",
    'haveleaked.config.json': JSON.stringify({ report: { json: 'report.json' }, ...config }),
    ...testFiles(vitest, { a: `${HEAD}\n${source}` }),
  });
  const { output } = await vitest.run(project, { summary: true });
  expect(project.has('report.json'), output).toBe(true);
  const { causes } = JSON.parse(project.read('report.json'));
  return (name: string) =>
    causes
      .filter(({ owners }: any) => owners.some(({ test }: any) => test === name))
      .map(({ rule, evidence }: any) => `${rule}: ${evidence}`)
      .join('\n') || 'nothing';
}

let verdictOf: (name: string) => string;
beforeAll(async () => {
  const tests = Object.entries(CASES).map(
    ([name, [excused, , other]]) =>
      `test('${name}', async () => { ${excused}; });\ntest('not ${name}', async () => { ${other}; });`,
  );
  const server = `const port = hl.background(async () => { const server = net.createServer(); await once(server.listen(0, '127.0.0.1'), 'listening'); return server.address().port; });`;
  // `strict` reports what an excuse leaves of a breach.
  verdictOf = await verdictsOf([server, ...tests].join('\n'), { preset: 'strict' });
});

test.each(Object.entries(CASES))('%s', (name, [, milder, , usual]) => {
  expect(verdictOf(name)).toMatch(new RegExp(`^${milder}.*$`));
  expect(verdictOf(`not ${name}`)).toMatch(new RegExp(`^${usual}`));
});

test('shared clock and pending import', async () => {
  const verdictOf = await verdictsOf(
    `test('shared', () => { clock = setTimeout(() => fs.existsSync('.'), 1100).unref(); });
    test('own', () => { setTimeout(() => fs.existsSync('.'), 1100).unref(); });
    test('winds it up', async () => { clock.refresh(); await sleep(1300); });
    test('import', () => { void import('./slow.mjs'); });`,
    {},
  );
  expect(verdictOf('shared')).toBe('nothing');
  expect(verdictOf('own')).toMatch(/^runs-late/);
  expect(verdictOf('import')).toBe('runs-late: was still loading a module when its test ended');
});
