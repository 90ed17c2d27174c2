import { expect, test } from 'vitest';
import { cli, Project } from '../support/project';

const APP = `const net = require('node:net');
net.createServer().listen(0, '127.0.0.1');
setInterval(() => {}, 5000);
new (require('node:worker_threads').Worker)('setInterval(() => {}, 5000)', { eval: true });
process.stdin.resume();
net.createServer().listen(0, '127.0.0.1').unref(); new Promise(() => {}); require('node:fs').openSync(__filename);
require('node:child_process').spawn('sleep', ['30'], { stdio: 'ignore' }).unref();
console.log('ready');`;

const REPORT =
  /4 resources keep app\.cjs \(pid \d+\) running\n\n {2}server [^]*app\.cjs:2:[^]*standard input is being read\s+app\.cjs:5:[^]*timer [^]*app\.cjs:3:[^]*worker [^]*app\.cjs:4:/;

test.each([
  ['after a time', ['--after', '1500ms']],
  ['on a signal', []],
])('reports %s what keeps the app alive, and leaves it running', async (_, flags) => {
  using project = new Project({ 'app.cjs': APP }, { linked: false });
  const { child, seen, ended } = project.start(process.execPath, [
    cli,
    'why',
    ...flags,
    '--',
    process.execPath,
    'app.cjs',
  ]);
  await expect.poll(() => seen.stdout, { timeout: 30_000 }).toBe('ready\n');
  if (flags.length === 0) child.kill('SIGUSR2');
  await expect.poll(() => seen.stderr, { timeout: 30_000 }).toMatch(REPORT);
  child.kill('SIGTERM');
  expect((await ended).code).toBe(143);
});

test('an app that exits is not held up, and keeps its exit code', async () => {
  using project = new Project({}, { linked: false });
  expect(
    await project.node([cli, 'why', '--after', '1h', '--', process.execPath, '-e', 'process.exitCode = 3']),
  ).toMatchObject({ code: 3, output: '' });
});

test.each([
  ['mjs', "import why from 'haveleaked/why';"],
  ['cjs', "const why = require('haveleaked/why');"],
])('the default export stands in for why-is-node-running in a .%s file', async (ending, head) => {
  using project = new Project({
    [`app.${ending}`]: `${head}\nconst timer = setInterval(() => {}, 5000);
    setTimeout(() => { why({ error: console.log }); clearInterval(timer); why(); }, 1);`,
  });
  const { stdout, stderr } = await project.node([`app.${ending}`]);
  expect(stdout).toMatch(/^1 resource keeps the process running[^]*app\.[cm]js:2:/);
  expect(stderr).toBe('nothing that was tracked keeps the process running\n');
});

test.concurrent.each([
  ['a loop', 'function spin() {\nfor (;;); } spin();', /is busy[^]*app\.cjs:2:\d+ spin/],
  ['a loop of awaits', '(async function spin() {\nfor (;;) await null; })();', /is busy[^]*app\.cjs:\d:\d+ spin/],
  [
    'an await',
    "setInterval(() => {}, 5000); (async () => {\nawait require('node:events').once(process, 'ready'); })();",
    /It is waiting at:\s+app\.cjs:2:/,
  ],
  [
    'a request that holds a closed server',
    "const http = require('node:http'), server = http.createServer(() => server.close()).listen(0, '127.0.0.1', () => require('node:child_process').spawn(process.execPath, ['-e', `fetch('http://127.0.0.1:${server.address().port}/orders')`], { env: {} }));",
    /connection accepted .* for GET \/orders/,
  ],
  [
    'the heir of a pipe',
    "require('node:child_process').spawn('sh', ['-c', 'sleep 20 & exit']).stdout.resume();",
    /pipe of a child that has exited, held by sleep 20/,
  ],
])('it names %s', async (_, source, says) => {
  using project = new Project({ 'app.cjs': source }, { linked: false });
  const { child, seen, ended } = project.start(process.execPath, [
    cli,
    'why',
    '--after',
    '2s',
    '--',
    process.execPath,
    'app.cjs',
  ]);
  await expect.poll(() => seen.stderr, { timeout: 30_000 }).toMatch(says);
  child.kill('SIGTERM');
  await ended;
});

test('it names the test that spins under a guarded runner', async () => {
  using project = new Project({ 'a.test.js': "it('spins', () => {\nfor (;;); });" });
  const mocha = [
    'node_modules/mocha/bin/mocha.js',
    '-r',
    project.path('node_modules/haveleaked/dist/entries/mocha/recommended.js'),
    'a.test.js',
  ];
  const { child, seen, ended } = project.start(process.execPath, [
    cli,
    'why',
    '--after',
    '4s',
    '--',
    process.execPath,
    ...mocha,
  ]);
  try {
    await expect.poll(() => seen.stderr, { timeout: 30_000 }).toMatch(/is busy in "spins"[^]*a\.test\.js:\d:/);
  } finally {
    child.kill('SIGTERM');
    await ended;
  }
});
