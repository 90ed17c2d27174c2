import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, runFile, runners, testFiles, vitest } from '../support/runners';

const SUMMED = { summary: true } as const;
const LISTEN = "require('node:net').createServer().listen(0, '127.0.0.1', resolve)";
const REPORT = { 'haveleaked.config.json': '{ "report": { "json": "report.json", "junit": "report.xml" } }' };

// Vitest turns process.exit() into an error.
describe.each([jest, mocha, nodeTest])('$name', (runner) => {
  test('judges what is open when the last hook exits', async () => {
    const run = await runFile(
      runner,
      `describe('broker', () => { afterAll(() => process.exit(0));\ntest('listens', () => new Promise((resolve) => ${LISTEN})); test('other', () => {}); });`,
      SUMMED,
    );
    expect(run.output).toMatch(/1 resource leaked, from 1 cause; checked 2 tests[^]*a\.test\.js:2:/);
    expect(run.code).toBe(1);
  });

  test('passes a last hook that cleans up and exits', async () => {
    const run = await runFile(
      runner,
      `let server; describe('d', () => { afterAll(() => { server.close(); process.exit(0); }); test('listens', () => new Promise((resolve) => { server = ${LISTEN}; })); });`,
      SUMMED,
    );
    expect([run.code, /haveleaked: no leaks; checked 1 test/.test(run.output)], run.output).toEqual([0, true]);
  });

  test('says that a file was not judged when a test exits', async () => {
    const run = await runFile(runner, `test('first', () => {}); test('quits', () => process.exit(0));`, SUMMED);
    expect(run.output).toMatch(/the check is incomplete[^]*not judged: a\.test\.js: the process exited during "quits"/);
    expect(run.code).toBe(0);
  });
});

test.each([vitest, jest, nodeTest])('$name: a file that fails to load is named in every report', async (runner) => {
  using project = new Project({
    ...REPORT,
    ...testFiles(runner, {
      a: "throw new Error('broken');",
      b: "test('t', () => {});",
      c: "test.skip('t', () => {});",
    }),
  });
  const run = await runner.run(project, SUMMED);
  expect(run.output).toMatch(
    /incomplete; checked 1 test.*; 1 file was not judged\n\n {2}not judged: a\.test\.m?js: it failed to load/,
  );
  expect(JSON.parse(project.read('report.json')).notJudged).toEqual([
    { file: `a.test.${runner.extension}`, why: expect.stringContaining('failed to load') },
  ]);
  expect(project.read('report.xml')).toMatch(/name="not judged: a\.test/);
});

test('a worker that is killed leaves its file unjudged', async () => {
  const sources = { a: "test('dies', () => process.kill(process.pid, 'SIGKILL'));", b: "test('t', () => {});" };
  using project = new Project(testFiles(nodeTest, sources));
  expect((await nodeTest.run(project, SUMMED)).output).toMatch(/incomplete[^]*not judged: a\.test\.js/);
});

test.each([
  [vitest, "test.fails('t', () => { LEAK; throw new Error('expected'); });"],
  [jest, "test.failing('t', () => { LEAK; throw new Error('expected'); });"],
  [nodeTest, "test('t', { todo: true }, () => { LEAK; throw new Error('expected'); });"],
  [nodeTest, "describe('d', { todo: true }, () => { test('t', () => { LEAK; }); });"],
])('a test that is expected to fail still fails the run by a leak (%#)', async (runner, source) => {
  const run = await runFile(runner, source.replace('LEAK', 'setInterval(() => {}, 4321)'));
  expect([run.code, run.output.includes('every 4321 ms')], run.output).toEqual([1, true]);
});

test.each([
  [
    vitest,
    `test.concurrent('slow', () => new Promise((done) => setTimeout(done, 2000))); test.concurrent('fails', async () => { throw new Error('its own'); });`,
    { bail: 1 },
  ],
  [
    nodeTest,
    `const stop = new AbortController(); test('slow', { signal: stop.signal }, () => { stop.abort(new Error('its own')); return new Promise((done) => setTimeout(done, 700)); });`,
    {},
  ],
])('a test that the runner cancelled is not to blame (%#)', async (runner, source, config) => {
  const run = await runFile(runner, source, { ...SUMMED, config });
  expect(run.code).toBe(1);
  expect(run.output).not.toMatch(/resources? leaked/);
});

test('an entry that a set-up file imports guards every file without isolation', async () => {
  const leaks = (name: string) => `test('${name}', () => { setInterval(() => {}, 5000); });`;
  using project = new Project({
    'setup.mjs': "import 'haveleaked/vitest/recommended';",
    ...testFiles(vitest, { a: leaks('a'), b: leaks('b'), c: leaks('c') }),
  });
  const run = await vitest.run(project, { summary: true, config: { isolate: false, setupFiles: ['./setup.mjs'] } });
  expect(run.failed, run.output).toEqual(['a', 'b', 'c']);
});

describe.each(runners)('$name', (runner) => {
  test('says once that a container was made while containers are off', async () => {
    const source = `test('t', async () => { const http = require('node:http');
      const engine = http.createServer((_, reply) => reply.writeHead(201).end('{}')); await new Promise((ok) => engine.listen('engine.sock', ok));
      await new Promise((ok) => http.request({ socketPath: 'engine.sock', method: 'POST', path: '/v1.41/containers/create', agent: false }, (reply) => reply.resume().on('end', ok)).end());
      await new Promise((ok) => engine.close(ok)); });`;
    const run = await runFile(runner, source, SUMMED);
    expect([run.code, run.output.match(/asked an engine for a container.*containers: true/g)?.length]).toEqual([0, 1]);
  });
});
