import { expect, test } from 'vitest';
import { judgeFile } from '../support/judge';
import { runners } from '../support/runners';

// Every way in which a runner calls a user's code. `OPEN` opens a server from a dependency's own job, so that no frame of
// the project is on its stack, and only a watched call finds it.

const DEPENDENCY = `const open = (id) => Promise.resolve().then(() => new Promise((done) => require('node:net').createServer().listen(require('node:path').resolve('way-' + id), done)));
exports.leak = (id) => void open(id).then(() => {});
exports.open = open;
exports.lazy = (id) => ({ then: (pass, fail) => open(id).then(pass, fail) });
exports.Lazy = class extends Promise { static [Symbol.species] = Promise; constructor(id) { super((done) => done()); this.id = id; } then(pass, fail) { return open(this.id).then(pass, fail); } };`;

const inBlock = (hook: string) => `describe('d', () => { ${hook}; test('t', nothing); })`;
const OF_ALL = [
  "test('t', () => OPEN)",
  "test('t', () => dependency.lazy(ID))",
  "test('t', () => new dependency.Lazy(ID))",
  "describe('d', () => { dependency.leak(ID); test('t', nothing); })",
  ...['beforeAll', 'afterAll', 'beforeEach', 'afterEach'].flatMap((hook) => [
    inBlock(`${hook}(() => OPEN)`),
    inBlock(`${hook}(() => dependency.lazy(ID))`),
  ]),
];
const OWN: Record<string, string[]> = {
  vitest: [
    "test.each([1])('t', () => OPEN)",
    "test.for([1])('t', () => OPEN)",
    "test.concurrent('t', () => OPEN)",
    "test('t', ({ onTestFinished }) => onTestFinished(() => OPEN))",
    "test.extend({ a: async ({}, use) => { await OPEN; await use(1); } })('t', ({ a }) => {})",
    "test.extend({ a: async ({}, use) => { await use(1); await OPEN; } })('t', ({ a }) => {})",
    "test.extend({ a: [async ({}, use) => { await use(1); await OPEN; }, { scope: 'file' }] })('t', ({ a }) => {})",
    inBlock('beforeEach(() => () => OPEN)'),
    inBlock('beforeAll(() => () => OPEN)'),
    inBlock('aroundEach(async (run) => { await OPEN; await run(); })'),
    inBlock('aroundAll(async (run) => { await run(); await OPEN; })'),
    "test('t', ({ onTestFailed }) => { onTestFailed(() => OPEN); throw new Error('no'); })",
  ],
  jest: [
    "test('t', (done) => { OPEN.then(() => done()); })",
    "test('t', function* () { yield Promise.resolve(); yield OPEN; })",
    "test('t', function* () { yield dependency.lazy(ID); })",
    "test.each([1])('t', () => OPEN)",
    "test.concurrent('t', () => OPEN)",
    "test.failing('t', () => OPEN.then(() => { throw new Error('no'); }))",
  ],
  mocha: [
    "test('t', (done) => { OPEN.then(() => done()); })",
    inBlock('beforeEach((done) => { OPEN.then(() => done()); })'),
  ],
  'node-test': [
    "test('t', (t, done) => { OPEN.then(() => done()); })",
    "test('t', (t) => t.test('inner', () => OPEN))",
    "test('t', (t) => t.after(() => OPEN))",
    ...['before', 'beforeEach', 'afterEach'].map(
      (hook) => `test('t', async (t) => { t.${hook}(() => OPEN); await t.test('inner', nothing); })`,
    ),
    "describe('d', async () => { await OPEN; test('t', nothing); })",
  ],
};

test.concurrent.each(runners)('$name runs no code of a user unwatched', async (runner) => {
  const ways = [...OF_ALL, ...OWN[runner.name]!];
  const source = ways.map(
    (way, id) => `${way.replace('OPEN', 'dependency.open(ID)').replace('ID', String(id)).replace("'t'", `'t${id}'`)};`,
  );
  const run = await judgeFile(
    runner,
    `const dependency = require('some-dependency');\n${source.join('\n')}`,
    { timeout: 100 },
    {
      files: { 'node_modules/some-dependency/index.js': DEPENDENCY },
      args: { jest: ['--forceExit'], mocha: ['--exit'] }[runner.name],
    },
  );
  const leaked = run.report.causes.reduce((sum: number, { count }: any) => sum + count, 0);
  const unnamed = ways.filter(
    (_, id) => !new RegExp(`way-${id}\\b`).test(run.output + JSON.stringify([run.report, run.tests])),
  );
  expect(leaked, `not named: ${unnamed.join('\n')}`).toBe(ways.length);
});
