import { beforeAll, describe, expect, test } from 'vitest';
import { jest, mocha, runFile, runners, vitest, type Runner } from '../support/runners';

// One judge: the same cases through every way of checking. By hand also fails for what the project's code can still run.

const CASES: Record<string, [verdict: 'fails' | 'fails by hand' | 'passes', body: string]> = {
  server: ['fails', "await once(net.createServer().listen(0, '127.0.0.1'), 'listening');"],
  interval: ['fails', 'setInterval(() => {}, 54321);'],
  'late log': ['fails', "setTimeout(() => console.log('late'), 150);"],
  child: ['fails', "require('node:child_process').spawn('sleep', ['8'], { stdio: 'ignore' }).unref();"],
  promise: ['fails by hand', "void (async () => { await once(bus, 'never'); })();"],
  'unrefed interval': ['fails by hand', 'setInterval(() => {}, 54321).unref();'],
  listener: ['fails by hand', "bus.on('news', () => {});"],
  'shared signal': ['fails by hand', "shutdown.signal.addEventListener('abort', () => {});"],
  'process listener': ['fails by hand', "process.on('SIGHUP', () => {});"],
  'own listener': [
    'passes',
    "new EventEmitter().on('news', () => {}); new AbortController().signal.onabort = () => {};",
  ],
  'harmless timer': ['passes', 'setTimeout(() => {}, 120);'],
  variable: ['passes', "process.env.LEFT = '1';"],
  'keep-alive': ['passes', 'await get(); await get();'],
  'woken consumer': ['passes', "bus.emit('job'); await sleep(30);"],
  ignored: ['passes', 'startMetrics();'],
  closing: [
    'passes',
    '(await new Promise((done) => { const one = net.createServer().listen(0, () => done(one)); })).close();',
  ],
};

const SERVICE = `const net = require('node:net'), http = require('node:http'), { once, EventEmitter } = require('node:events');
  const bus = new EventEmitter(), shutdown = new AbortController(), sleep = (ms) => new Promise((done) => setTimeout(done, ms));
  const server = http.createServer((_, response) => response.end('ok'));
  const get = () => new Promise((done) => http.get(server.address(), (response) => response.resume().on('end', done)));
  function startMetrics() { setInterval(() => {}, 54321).unref(); }
  let isUp = true;
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    void (async () => { while (isUp) await sleep(10); })();
    void (async () => { while (isUp) await once(bus, 'job'); })();
  });
  afterAll(() => { isUp = false; bus.emit('job'); server.close().closeAllConnections(); });`;

const BY_HAND = {
  eventually: 'hl.eventually(hl.snapshot).shouldNot(hl.haveLeaked(before))',
  verifyNoLeaks: 'hl.verifyNoLeaks(before)',
  findLeaks: "hl.findLeaks(before).then((leaks) => { if (leaks.length > 0) throw new Error('leaked'); })",
  toHaveLeaked: 'expect(before).not.toHaveLeaked()',
};
const FORCED_EXIT: Record<string, string[]> = {
  jest: ['--forceExit'],
  mocha: ['--exit'],
  'node-test': ['--test-force-exit'],
};

const files = { 'haveleaked.config.json': `{ "ignore": ["ignoringCreator('startMetrics')"] }` };
const tests = Object.entries(CASES).map(([name, [, body]]) => `test('${name}', async () => { ${body} });`);

/** The names of the cases that a way of checking fails. Under Mocha a failing hook would end the run, so each notes it instead. */
async function failing(runner: Runner, way: string) {
  const check = BY_HAND[way as keyof typeof BY_HAND];
  const hooks = check
    ? `{ const names = ${JSON.stringify(Object.keys(CASES))}; let before;
      beforeEach(async () => { before = await hl.snapshot(); });
      afterEach(async () => { const name = names.shift(); await ${check}.catch((error) =>
        require('node:fs').appendFileSync('failed', /leaked/.test(error.message) ? name + '\\n' : error.stack)); }); }
`
    : way === 'guardLeaks()'
      ? 'guardLeaks();'
      : '';
  const last = `test('last', async () => { await sleep(900); });`;
  const print = `afterAll(() => console.log('FAILED<' + require('node:fs').readFileSync('failed', { flag: 'a+' }) + '>'));`;
  const source = [hooks, SERVICE, ...tests, check ? print : last].join('\n');
  const { output, tests: results } = await runFile(runner, source, {
    guarded: way === 'entry',
    args: check ? FORCED_EXIT[runner.name] : [],
    files,
  });
  const said = output + Object.values(results).map(({ message }) => message);
  const names = check ? /FAILED<([^]*?)>/.exec(output)![1]! : said;
  const isFailed = (name: string) =>
    check ? new RegExp(`^[#\\s]*${name}$`, 'm').test(names) : new RegExp(`(by|by:) +"?${name}"?`).test(names);
  return { failed: Object.keys(CASES).filter(isFailed), output };
}

describe.each(runners)('under $name', (runner) => {
  const hasExpect = runner === vitest || runner === jest;
  const ways = [...Object.keys(BY_HAND).filter((way) => hasExpect || way !== 'toHaveLeaked'), 'guardLeaks()', 'entry'];

  test.concurrent.each(ways)('%s gives the answers of the table', async (way) => {
    const { failed, output } = await failing(runner, way);
    const fails = (verdict: string) => verdict === 'fails' || (verdict === 'fails by hand' && way in BY_HAND);
    expect(failed, output).toEqual(Object.keys(CASES).filter((name) => fails(CASES[name]![0])));
  });
});

describe("the README's check under Mocha", () => {
  let output: string;
  beforeAll(async () => {
    const source = `let baseline; beforeEach(async () => { baseline = await hl.snapshot(); });
      afterEach(() => hl.verifyNoLeaks(baseline));
      test('clean', (done) => { setTimeout(done, 5); });
      test('leaks', () => { require('./lib.js').start(); });`;
    const lib = 'exports.start = async () => { await null; setInterval(() => {}, 5000); };';
    ({ output } = await runFile(mocha, source, { guarded: false, args: ['--exit'], files: { 'lib.js': lib } }));
  });

  test("names the test's own line, and no other", () =>
    expect(output.match(/a\.test\.js:\d+/g)).toEqual(['a.test.js:4']));

  test('says that the other tests do not run, and points to the guard', () =>
    expect(output).toMatch(/Mocha does not run the tests that are left.*haveleaked\/mocha\/recommended/));
});
