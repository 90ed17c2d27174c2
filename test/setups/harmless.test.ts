import { describe, expect, test } from 'vitest';
import { cli, Project } from '../support/project';
import { jest, mocha, runFile, runners, testFiles, vitest } from '../support/runners';

// Each hook of the user's notes that it ran. A bare run sets off none of them.
const TRAPS = `const fs = require('node:fs'), ran = (what) => fs.appendFileSync('ran.txt', what + '\\n'), { EventEmitter } = require('node:events');
  const spying = (target, what) => new Proxy(target, Object.fromEntries(['get', 'has', 'ownKeys', 'getPrototypeOf', 'getOwnPropertyDescriptor'].map((trap) => [trap, (...args) => (ran(what + ' ' + trap), Reflect[trap](...args))])));
  Object.defineProperty(globalThis, 'api', { configurable: true, get() { ran('getter'); return require('node:os'); } });
  Object.defineProperty(globalThis, 'lazy', { configurable: true, get() { ran('lazy getter'); return 1; }, set(value) { Object.defineProperty(globalThis, 'lazy', { value, configurable: true }); } });
  class Bus extends EventEmitter { static get name() { ran('class name'); return 'Bus'; } listeners() { ran('listeners'); return []; } }
  const bus = new Bus(), listener = Object.defineProperty(() => {}, 'name', { get() { ran('function name'); return ''; } });
  test('changes things', () => { globalThis.lazy = 2; globalThis.service = spying({}, 'global'); bus.on('x', listener); process.nextTick(listener); });`;

describe.each(runners)('$name', (runner) => {
  test("runs no getter or trap of the user's", async () => {
    using project = new Project({
      'haveleaked.config.json': '{ "preset": "strict", "mode": "warn" }',
      'ran.txt': '',
      ...testFiles(runner, { a: TRAPS }),
    });
    await runner.run(project, { guarded: false });
    const bare = project.read('ran.txt');
    project.write({ 'ran.txt': '' });
    const run = await runner.run(project);
    expect([run.code, project.read('ran.txt')], run.output).toEqual([0, bare]);
    expect(run.output).toContain('the global service was set');
  });

  test("leaves no frame in a test's own failure", async () => {
    const run = await runFile(
      runner,
      `const bus = new (require('node:events'))(); bus.on('newListener', () => { throw new Error('from a listener'); });
      test('sync', () => { throw new Error('own'); }); test('async', async () => { throw new Error('own', { cause: new Error('inner') }); }); test('adds', () => { bus.on('x', () => {}); });
      describe('each', () => { afterEach(() => { throw new Error('own'); }); test('t', () => {}); });
      describe('all', () => { beforeAll(() => { throw new Error('own'); }); test('u', () => {}); });
      describe('last', () => { afterAll(() => { throw new Error('own'); }); test('v', () => {}); });`,
    );
    expect(run.failed).toEqual(expect.arrayContaining(['adds', 'async', 'sync']));
    expect(run.output + JSON.stringify(run.tests)).not.toContain('node_modules/haveleaked/');
  });

  test('off is off, whatever state the files are in', async () => {
    using project = new Project({
      'haveleaked.known.json': '{\n<<<<<<< ours\n',
      'haveleaked.config.json': '{ "mode": "off", "preset": "lax" }',
      ...testFiles(runner, { a: "test('t', () => {});" }),
    });
    const byConfig = await runner.run(project, { summary: true });
    project.write({ 'haveleaked.config.json': '{ nonsense' });
    const env = { HAVELEAKED_MODE: 'off', HAVELEAKED_UPDATE: 'perhaps' };
    const byVariable = await runner.run(project, { summary: true, env });
    for (const run of [byConfig, byVariable])
      expect([run.code, run.tests.t?.status], run.output).toEqual([0, 'passed']);
  });
});

const JEST_CONFIG = {
  transform: {},
  setupFilesAfterEnv: ['haveleaked/jest/recommended'],
  globalSetup: 'haveleaked/jest/global-setup',
  globalTeardown: 'haveleaked/jest/global-teardown',
};
const VITEST_CONFIG = {
  globals: true,
  setupFiles: ['haveleaked/vitest/recommended'],
  globalSetup: ['haveleaked/vitest/global-setup'],
};
const MOCHA_ENTRY = './node_modules/haveleaked/dist/entries/mocha/recommended.js';

test.each([
  [jest, { 'jest.config.json': JSON.stringify(JEST_CONFIG) }, ['node_modules/jest/bin/jest.js', '-i', '--json']],
  [
    vitest,
    { 'vitest.config.mjs': `export default { test: ${JSON.stringify({ ...VITEST_CONFIG, reporters: ['json'] })} };` },
    ['node_modules/vitest/vitest.mjs', 'run'],
  ],
  [
    mocha,
    { '.mocharc.json': JSON.stringify({ reporter: 'json', require: MOCHA_ENTRY, spec: '*.test.js' }) },
    ['node_modules/mocha/bin/mocha.js'],
  ],
])("annotations stay out of a runner's JSON (%#)", async (runner, files, command) => {
  using project = new Project({
    ...files,
    'haveleaked.config.json': '{ "mode": "warn", "report": { "github": true } }',
    ...testFiles(runner, { a: "test('t', () => { setInterval(() => {}, 5000); });" }),
  });
  for (const wrapper of [[], [cli, 'run', '--', process.execPath]]) {
    const { stdout, stderr } = await project.node([...wrapper, ...command]);
    expect([typeof JSON.parse(stdout), /^::warning file=/m.test(stderr)]).toEqual(['object', true]);
  }
});

test("a shard in Vitest's config reaches the report", async () => {
  using project = new Project({
    'haveleaked.config.json': '{ "report": { "json": "report.json" } }',
    ...testFiles(vitest, { a: "test('a', () => {});", b: "test('b', () => {});" }),
  });
  await vitest.run(project, { summary: true, config: { shard: '2/2' } });
  expect(JSON.parse(project.read('report.json')).shard).toEqual({ index: 2, total: 2 });
});

// The connection is older than our teardown, and nothing opens or closes while its answer is awaited.
const DATABASE = `const net = require('node:net'), { once } = require('node:events');
  exports.up = async () => { const server = net.createServer((socket) => socket.on('data', () => setTimeout(() => socket.end('ok'), 12000).unref()));
    await once(server.listen(0, '127.0.0.1'), 'listening'); globalThis.db = net.connect(server.address().port, '127.0.0.1'); await once(server, 'connection'); server.close(); };
  exports.down = async () => { db.write('drop'); await once(db, 'data'); db.destroy(); console.log('dropped'); };`;

test.concurrent.each([
  [
    mocha,
    {
      'fixtures.cjs':
        "exports.mochaGlobalSetup = require('./db.cjs').up; exports.mochaGlobalTeardown = require('./db.cjs').down;",
    },
    { args: ['--require', './fixtures.cjs'] },
  ],
  [
    jest,
    {
      'up.js':
        "module.exports = async (...args) => { await require('haveleaked/jest/global-setup')(...args); await require('./db.cjs').up(); };",
      'down.js':
        "module.exports = async () => { await require('haveleaked/jest/global-teardown')(); await require('./db.cjs').down(); };",
    },
    { config: { globalSetup: './up.js', globalTeardown: './down.js' } },
  ],
  [
    vitest,
    {
      'db.mjs':
        "import { createRequire } from 'node:module'; const db = createRequire(import.meta.url)('./db.cjs'); export const setup = db.up, teardown = db.down;",
    },
    { config: { teardownTimeout: 60_000, globalSetup: ['./db.mjs', 'haveleaked/vitest/global-setup'] } },
  ],
])('a teardown that waits 12 s for its database runs to its end (%#)', async (runner, files, options) => {
  const run = await runFile(runner, "test('t', () => {});", {
    files: { 'db.cjs': DATABASE, ...files },
    ...options,
  });
  expect(run.output).toMatch(/^(?![^]*the tests are over)[^]*dropped[^]*haveleaked: no leaks/);
  expect(run.code).toBe(0);
});

test("Mocha prints no frame of the guard, also for a failure that is no real error, as Chai's is not", async () => {
  using project = new Project({
    'a.test.js': `it('real', async () => { await null; throw new Error('own'); });
      it('made', async () => { await null; const made = Object.create(Error.prototype); made.message = 'own'; Error.captureStackTrace(made); throw made; });`,
  });
  const { output } = await project.node([
    'node_modules/mocha/bin/mocha.js',
    '--require=./node_modules/haveleaked/dist/entries/mocha/recommended.js',
    'a.test.js',
  ]);
  expect(output).toMatch(/a\.test\.js:1:[^]*a\.test\.js:2:/);
  expect(output).not.toContain('node_modules/haveleaked/');
});
