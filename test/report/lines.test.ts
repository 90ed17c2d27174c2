import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { runners, testFiles } from '../support/runners';

const DEPENDENCY = `const start = () => setInterval(() => {}, 5000);
  exports.afterTick = () => new Promise((resolve) => process.nextTick(() => resolve(start())));
  exports.afterAwaits = async (done) => { await null; await null; start(); done(); };
  exports.thenable = () => ({ then(resolve) { Promise.resolve().then(start).then(resolve); } });`;
const ODD = 'odd (copy) dir/lib.cjs';
const SOURCE = `const dependency = require('some-dependency'), lib = require('./link/lib.cjs'), spend = async () => { for (let n = 0; n < 9000; n++) await (async () => n)(); };
  test('tick', async () => { await spend();
    await dependency.afterTick(); });
  test('awaits', async () => { await spend();
    await new Promise((done) => void dependency.afterAwaits(done)); });
  test('thenable', async () => { await spend();
    await dependency.thenable(); });
  test('hops', () => new Promise((done) => {
    lib.hop(5, done); }));
  test('two callers', () => {
    lib.start();
    lib.start(); });
  test('again', () => { process.chdir('..'); lib.start(); });
  test('named', () => { process.chdir(require('node:path').dirname(require.resolve('./package.json'))); const ticker = setInterval(() => {}, 5000); void ticker; });`;

describe.each(runners)('$name', (runner) => {
  test('gives each leak its line, its callers, a named fix and a filter', async () => {
    using project = new Project({
      'node_modules/some-dependency/index.js': DEPENDENCY,
      [ODD]: `exports.start = function start() { setInterval(() => {}, 5000); };
      exports.hop = function hop(left, done) { process.nextTick(() => (left ? hop(left - 1, done) : done(void setInterval(() => {}, 5000)))); };`,
      ...testFiles(runner, { a: SOURCE }),
    });
    fs.symlinkSync('odd (copy) dir', project.path('link'));
    const { tests, output } = await runner.run(project);
    const lines = (name: string) =>
      [...tests[name]!.message.matchAll(/^ {4}(?:from: +)?(\S[^:\n]*):(\d+):\d+/gm)].map(
        ([, file, line]) => `${file!.replace(/\.test.*/, '')}:${line}`,
      );
    expect(['tick', 'awaits', 'thenable', 'hops', 'two callers'].map(lines), output).toEqual([
      ['a:3'],
      ['a:5'],
      ['a:7'],
      [`${ODD}:2`, 'a:9'],
      [`${ODD}:1`, 'a:11', `${ODD}:1`, 'a:12'],
    ]);
    expect(tests['two callers']?.message).toContain(`${ODD}:1:36 start`);
    expect(tests['two callers']?.message).toContain(`ignoringCreator('start', { file: '${ODD}', kind: 'timer' })`);
    expect(tests.again?.message).toMatch(
      /\[holds\]\n {4}odd \(copy\) dir\/lib\.cjs:1:36 \(shown in full for "two callers"\)$/m,
    );
    expect(tests.named?.message).toContain('clearInterval(ticker)');
  });

  test("says where a fix goes that names a field of another file's class", async () => {
    const poller = 'class Poller {\n constructor() { this.timer = setInterval(() => {}, 5000); } }';
    using project = new Project({
      'poller.cjs': `module.exports = ${poller}`,
      ...testFiles(runner, {
        a: `test('theirs', () => void new (require('./poller.cjs'))()); ${poller} test('own', () => void new Poller());`,
      }),
    });
    const { tests } = await runner.run(project);
    expect(tests.theirs?.message).toMatch(/fix: +clearInterval\(this\.timer\), in a method that the test calls$/m);
    expect(tests.own?.message).toMatch(/fix: +clearInterval\(this\.timer\)$/m);
  });

  test('prints a leak of the top level once, at line 1', async () => {
    using project = new Project({
      [`a.test.${runner.extension}`]: `setInterval(() => {}, 5000);\n${runner.head} test('t', () => {});`,
    });
    const { output } = await runner.run(project);
    // Mocha's entry prints the run's summary too.
    expect(output.match(/^ +a\.test\.m?js:1:1$/gm), output).toHaveLength(runner.name === 'mocha' ? 2 : 1);
  });
});
