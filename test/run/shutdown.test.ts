import { once } from 'node:events';
import { afterAll, expect, test, vi } from 'vitest';
import { background, ignoringKind, ignoringName, verifyShutdown } from 'haveleaked';
import { Project } from '../support/project';

const SERVICE = `const fault = process.argv[2], { once, EventEmitter } = require('node:events'), cluster = require('node:cluster');
const server = require('node:http').createServer().listen(0, '127.0.0.1', () => { if (fault === 'loud') console.log('x'.repeat(5e6)); console.error('up'); });
const sweeper = setInterval(() => {}, 5000);
const helper = require('node:child_process').spawn('sleep', [String(30 + 1 / 16)], { stdio: 'ignore' });
if (fault !== 'deaf') process.on('SIGTERM', async () => {
  if (fault === 'stuck') await once(new EventEmitter(), 'drained');
  if (fault === 'busy') for (;;);
  if (fault === 'orphan') helper.unref(); else helper.kill();
  if (fault === 'exits') process.exit(0); else if (fault === 'killed') process.kill(-process.pid, 'SIGKILL');
  server.close();
  if (fault !== 'hangs') clearInterval(sweeper);
});`;
const project = new Project({
  'service.cjs': SERVICE,
  'package.json': '{ "scripts": { "start": "node service.cjs none; true" } }',
  'timeout.cjs': "setTimeout(() => {}, 60000); process.on('SIGTERM', () => process.exit(0)); console.error('up');",
  'service.mts':
    "const timer: NodeJS.Timeout = setInterval(() => {}, 5000); await null;\nconsole.error('up'); export {};",
  'cluster.cjs': `const cluster = require('node:cluster');
    if (cluster.isPrimary) { const worker = cluster.fork(); process.once('SIGTERM', () => worker.process.kill()); }
    else setInterval(() => {}, 5000), console.error('up');`,
});
afterAll(() => project[Symbol.dispose]());

const isAlive = (pid: number) => {
  try {
    return process.kill(-pid, 0);
  } catch {
    return false;
  }
};

async function check(command: string[], ...more: Parameters<typeof verifyShutdown>[2][]) {
  let pid = 0;
  const use: Parameters<typeof verifyShutdown>[1] = (child) => (
    (pid = child.pid!),
    background(() => once(child.stderr, 'data'))
  );
  const verdict = await verifyShutdown(command, use, { cwd: project.dir, timeout: 1500 }, ...more).then(
    () => 'passes',
    String,
  );
  await vi.waitUntil(() => pid === 0 || !isAlive(pid), 10_000);
  return verdict;
}
const service = (fault: string) => [process.execPath, 'service.cjs', fault];

test.concurrent.each<[string, string[], RegExp]>([
  ['a clean one', service('none'), /^passes$/],
  ['one that writes a lot', service('loud'), /^passes$/],
  ['one that hangs', service('hangs'), /^LeakError.*still running.*: 1 resource[^]*service\.cjs:3:/],
  ['a stuck handler', service('stuck'), /handler of SIGTERM is waiting at:\s+\S*service\.cjs:6:/],
  ['a busy handler', service('busy'), /It is busy[^]*service\.cjs:7:/],
  ['an early exit', service('exits'), /process\.exit\(\) was called[^]*service\.cjs:2:/],
  ['one that is killed outright', service('killed'), /^CheckError.*never told what it had open/],
  ['no handler', service('deaf'), /died of SIGTERM[^]*service\.cjs:2:/],
  ['an orphan', service('orphan'), /outlived the service[^]*service\.cjs:4:/],
  [
    'a shell',
    ['sh', '-c', `"${process.execPath}" service.cjs none; true`],
    /outlived the service[^]*pass the signal on/,
  ],
  [
    'TypeScript through tsx',
    [process.execPath, 'node_modules/tsx/dist/cli.mjs', 'service.mts'],
    /^LeakError[^]*service\.mts:1:/,
  ],
  ['npm start', ['npm', 'start', '--silent'], /^LeakError[^]*node service\.cjs[^]*pass the signal on/],
  ['an exit with only a timeout pending', [process.execPath, 'timeout.cjs'], /^passes$/],
  ['a cluster', [process.execPath, 'cluster.cjs'], /died of SIGTERM[^]*cluster\.cjs:3:/],
  [
    'a crash',
    [process.execPath, '-e', "console.log('no config'); process.exit(3)"],
    /^CheckError.*exited with code 3 before[^]*no config/,
  ],
  ['no such program', ['no-such-program'], /^CheckError.*could not be started/],
  ['no Node program', ['sh', '-c', 'echo up >&2; sleep 30'], /^CheckError.*never loaded the tracking/],
])('%s', async (_, command, says) => expect(await check(command)).toMatch(says));

test.concurrent('it takes filters, and names a bad argument', async () => {
  expect(await check(service('exits'), ignoringKind('server', 'timer'))).toBe('passes');
  expect(await check(service('none'), { signal: 'SIGKILL' })).toContain("'signal' in argument 4");
});

test.concurrent("a filter sees a child's whole command, and the report does not show it", async () => {
  expect(await check(service('orphan'), ignoringName('sleep 30.0625', { kind: 'process' }))).toBe('passes');
  expect(await check(service('orphan'))).toMatch(/^LeakError(?![^]*30\.0625)[^]*sleep …/);
});

test.concurrent('nothing is left when the use of the service throws', async () => {
  let pid = 0;
  const use = (child: { pid?: number }) => ((pid = child.pid!), Promise.reject(new Error('its own')));
  await expect(verifyShutdown(service('none'), use, { cwd: project.dir })).rejects.toThrow('its own');
  await vi.waitUntil(() => !isAlive(pid), 10_000);
});
