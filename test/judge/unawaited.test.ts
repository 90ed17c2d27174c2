import { describe, expect, test } from 'vitest';
import { judgeFile } from '../support/judge';
import { jest, mocha, runners, vitest } from '../support/runners';

// Work that a test did not wait for, and the healthy code that looks like it.

const SHARED = `const { Worker } = require('node:worker_threads'), { spawn } = require('node:child_process'), links = [];
  const server = net.createServer((peer) => peer.on('error', nothing).resume()), worker = new Worker("require('node:worker_threads').parentPort.on('message', () => {})", { eval: true });
  const child = spawn('sleep', ['60'], { stdio: 'ignore' }), connect = async () => { const link = net.connect(server.address().port, '127.0.0.1'); await once(link, 'connect'); return link; };
  beforeAll(async () => { await once(server.listen(0, '127.0.0.1'), 'listening'); for (let n = 0; n < 4; n++) links.push(await connect()); });
  afterAll(async () => { links.forEach((link) => link.destroy()); child.kill(); await Promise.all([once(child, 'exit'), worker.terminate(), once(server.close(), 'close')]); });`;

const EFFECTS = {
  writes: "setTimeout(() => links[0].write('a'), 120);",
  ends: 'setTimeout(() => links[1].end(), 120);',
  destroys: 'setTimeout(() => links[2].destroy(), 120);',
  listens: "setTimeout(() => links[0].once('data', nothing), 120);",
  signals: "setTimeout(() => child.kill('SIGCONT'), 120);",
  posts: 'setTimeout(() => worker.postMessage(1), 120);',
  'changes a file': "setTimeout(() => fs.writeFileSync('late.txt', ''), 120);",
  'writes while the check waits': "setTimeout(() => links[3].write('a'), 30);",
  'logs while the check waits': "setTimeout(() => console.log('late'), 30);",
  'flushes while the check waits':
    "void (async () => { for (let n = 0; n < 200; n++) await fs.promises.writeFile('flushed.txt', 'a'); })();",
};
const HEALTHY = {
  'says goodbye': "const link = await connect(); setTimeout(() => link.end('bye'), 5); link.resume();",
  'removes its own folder':
    "const folder = fs.mkdtempSync('own-'); fs.writeFileSync(folder + '/a', ''); fs.rm(folder, { recursive: true }, nothing);",
  'closes a stream': "fs.createWriteStream('log.txt').end('bye');",
  'polls until it is done':
    'let done = false; const poll = setInterval(() => done && clearInterval(poll), 100); await sleep(10); done = true;',
};

describe.each(runners)('$name', (runner) => {
  test.concurrent('every effect counts, however it is made, and closing is none', async () => {
    const tests = Object.entries({ ...EFFECTS, ...HEALTHY }).map(
      ([name, body]) => `test('${name}', async () => { ${body} });`,
    );
    const run = await judgeFile(runner, [SHARED, ...tests, "test('last', () => sleep(300));"].join('\n'));
    expect([...new Set(run.causes.map((cause) => cause.replace(/: .*/, '')))].sort(), run.output).toEqual(
      Object.keys(EFFECTS).sort(),
    );
  });

  test.concurrent('no number of harmless late runs hides an effect', async () => {
    const run = await judgeFile(
      runner,
      `const bus = new EventEmitter();
      test('leaks', () => { bus.on('news', (n) => n === 6000 && console.log('late')); });
      test('later', () => { for (let n = 0; n <= 6000; n++) bus.emit('news', n); });`,
    );
    expect(run.causes, run.output).toEqual(['leaks: listener runs-late']);
  });
});

test.concurrent('a response that nobody reads is a leak, though a hook closes its server', async () => {
  const run = await judgeFile(
    mocha,
    `const http = require('node:http'), server = http.createServer((_, response) => response.end('x'.repeat(500000)));
    beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening')); afterAll(() => server.close().closeAllConnections());
    test('leaks', async () => { await once(http.get(server.address()), 'response'); });
    test('reads', async () => { await once((await once(http.get(server.address()), 'response'))[0].resume(), 'end'); });`,
  );
  expect(run.causes, run.output).toEqual(['leaks: socket holds']);
});

test.concurrent('tests that share a queue are not blamed for the jobs of each other', async () => {
  const run = await judgeFile(
    vitest,
    `const jobs = []; let isBusy = false;
    async function work() { isBusy = true; for (let job; (job = jobs.shift()); ) { await sleep(120); await fs.promises.readFile('package.json'); job(); } isBusy = false; }
    for (const name of 'abc') test.concurrent(name, () => new Promise((done) => { jobs.push(done); if (!isBusy) work(); }));`,
  );
  expect(run.causes, run.output).toEqual([]);
});

test.concurrent.each([vitest, jest])(
  '$name: a value that was queued on a shared mock and not used is a suspect',
  async (runner) => {
    const run = await judgeFile(
      runner,
      `const send = ${runner === jest ? 'jest' : 'vi'}.fn();
    test('queues', () => { send.mockReturnValueOnce(1).mockReturnValueOnce(2); send(); });
    test('fails', () => { send.mockReturnValueOnce(3); expect(send()).toBe(3); });`,
    );
    expect(run.report.explanations, run.output).toMatchObject([
      { test: 'fails', suspects: [{ kind: 'mock', leftBy: { test: 'queues' }, location: { line: 3 } }] },
    ]);
  },
);

test.concurrent('a call that was already made is not advised again', async () => {
  const run = await judgeFile(
    vitest,
    `test('stubbed', () => { vi.spyOn(globalThis, 'clearInterval').mockImplementationOnce(nothing); clearInterval(setInterval(nothing, 5000)); });
    test('set late', () => { setTimeout(begin, 20); });
    test('another function', () => { process.on('SIGHUP', () => {}); bus.on('news', () => console.log('late')); bus.off('news', () => {}); });
    test('deaf', async () => { const child = require('node:child_process').spawn('sh', ['-c', 'trap "" TERM; echo; exec sleep 9']); await once(child.stdout, 'data'); child.kill(); });
    test('later', () => void bus.emit('news')); const bus = new EventEmitter(), begin = () => setInterval(nothing, 6000);`,
    { timeout: 200 },
  );
  expect(
    Object.fromEntries(run.report.causes.map(({ owners, fix }: any) => [owners[0].test, fix])),
    run.output,
  ).toEqual({
    stubbed: expect.stringMatching(/stub in its place from a\.test\.mjs:2/),
    'set late': expect.stringContaining('set only after the test'),
    'another function': expect.stringContaining('took nothing off'),
    deaf: expect.stringContaining('SIGKILL'),
  });
});

test.concurrent('a request is told to handle its error only while an abort would give one', async () => {
  const run = await judgeFile(
    vitest,
    `const ask = async (handler) => { const server = require('haveleaked').background(() => require('node:http').createServer(handler).listen(0, '127.0.0.1').unref()); await once(server, 'listening'); return [server, { host: '127.0.0.1', port: server.address().port }]; };
    test('unanswered', async () => { const [server, to] = await ask(nothing); require('node:http').get(to); await once(server, 'request'); });
    test('unread', async () => { const [, to] = await ask((_, response) => response.write('a')); await once(require('node:http').get(to), 'response'); });`,
    { timeout: 200 },
  );
  expect(
    Object.fromEntries(run.report.causes.map(({ owners, fix }: any) => [owners[0].test, fix])),
    run.output,
  ).toEqual({
    unanswered: expect.stringMatching(/abort the request and handle its error$/),
    unread: expect.stringMatching(/^read the response to its end/),
  });
});
