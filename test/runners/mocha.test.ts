import { expect, test } from 'vitest';
import { mocha, runFile } from '../support/runners';

test("leaves a global fixture's resources to its teardown", async () => {
  const files = {
    'fixture.cjs': `let server; exports.mochaGlobalSetup = async () => { await null; server = require('node:net').createServer().listen(0, '127.0.0.1'); }; exports.mochaGlobalTeardown = () => server.close();`,
  };
  const run = await runFile(mocha, `test('clean', () => {});`, { files, args: ['--require', './fixture.cjs'] });
  expect(run.code, run.output).toBe(0);
});

test('goes on judging after an uncaught error and a failed hook', async () => {
  const run = await runFile(
    mocha,
    `
    test('throws later', (done) => { setInterval(() => {}, 5000); setTimeout(() => { throw new Error('uncaught'); }, 1); });
    describe('d', () => { afterEach(() => { throw new Error('bad hook'); }); test('leaks', () => { setInterval(() => {}, 5000); }); });
    describe('e', () => { test('clean', () => {}); });`,
  );
  expect(run.failed, run.output).toEqual(['leaks', 'throws later']);
  expect(run.tests.clean?.status).toBe('passed');
});
