import { expect, test } from 'vitest';
import { Project } from '../support/project';
import { nodeTest, testFiles, vitest, type Runner, type RunOptions } from '../support/runners';

// What the manual says is or is not reported, where no other test shows it.

/** The tests that are blamed, and `file` for the top level and hooks. */
async function blamed(runner: Runner, source: string, preset: string, options: RunOptions = {}) {
  using project = new Project({
    'node_modules/some-dependency/index.js':
      'exports.every = (job) => setInterval(function tick() { job.run(); }, 60).unref();',
    'haveleaked.config.json': JSON.stringify({ preset, report: { json: 'report.json' } }),
    ...testFiles(runner, { a: source }),
  });
  const { tests, output } = await runner.run(project, { summary: true, ...options });
  const { causes, checked } = JSON.parse(project.read('report.json'));
  expect(checked[0], output).toBe(`${Object.keys(tests).length} tests`);
  return causes.flatMap(({ owners }: any) => owners.map(({ test }: any) => test ?? 'file')).sort();
}

test.each(['jsdom', 'happy-dom'])(
  'under %s, listeners count on the nodes that outlive a test, and fake timers do not',
  async (environment) => {
    const source = `const listen = (target) => void target.addEventListener('click', () => {});
    test('html', () => listen(document.documentElement));
    test('head', () => listen(document.head));
    test('body', () => listen(document.body));
    test('element', () => listen(document.body.appendChild(document.createElement('p'))));
    test('fake timer', () => { vi.useFakeTimers(); setInterval(() => {}, 5000); vi.useRealTimers(); });`;
    expect(await blamed(vitest, source, 'strict', { config: { environment } })).toEqual(['body', 'head', 'html']);
  },
);

test("the leak of Vitest's worker-scoped fixture is found after its teardown, as that of a file-scoped one is", async () => {
  const source = (
    scope: string,
  ) => `const it = test.extend({ poller: [async ({}, use) => use(setInterval(() => {}, 5000)), { scope: '${scope}' }] });
    it('first', ({ poller }) => void poller); it('second', () => {});`;
  expect(await blamed(vitest, source('worker'), 'recommended')).toHaveLength(1);
  expect(await blamed(vitest, source('file'), 'recommended')).toHaveLength(1);
});

test.runIf(process.platform === 'linux')(
  'an orphan without the mark fails its test if its session proves that, and is otherwise said not to be judged',
  async () => {
    using project = new Project(
      testFiles(nodeTest, {
        a: `const { spawn, spawnSync } = require('node:child_process'), { once } = require('node:events');
        const sh = (script, options) => ['/bin/sh', ['-c', script], { env: { ROLE: __dirname }, stdio: 'ignore', ...options }];
        test('detached', () => once(spawn(...sh('/bin/sleep 5 &', { detached: true })), 'exit'));
        test('attached', () => void spawnSync(...sh('/bin/sleep 6 &')));
        test('clean', () => void spawnSync(...sh('true')));`,
      }),
    );
    const { failed, output } = await nodeTest.run(project, { summary: true });
    expect(failed, output).toEqual(['detached']);
    expect(output.match(/the process .* was not judged: it may be an orphan of [^,]*/g)).toEqual([
      expect.stringMatching(/sleep 6.* of \/bin\/sh -c \/bin\/sleep 6 …$/),
    ]);
  },
);

test('under strict, a listener on an Express app counts unless the test made that app', async () => {
  const source = `const express = require('express'), app = express();
    test('shared', () => void app.on('news', () => {}));
    test('own', () => void express().on('news', () => {}));
    test('taken off', () => { const listener = () => {}; app.on('other', listener).off('other', listener); });`;
  expect(await blamed(nodeTest, source, 'strict')).toEqual(['shared']);
});

test('a late call without an effect passes, as the limits say, and its neighbours do not', async () => {
  const source = `const { execFileSync } = require('node:child_process'), { every } = require('some-dependency'), { mock } = require('node:test');
    const save = mock.fn();
    test('orphan', () => void execFileSync('/bin/sh', ['-c', '/bin/sleep 5 &'], { stdio: 'ignore' }));
    test('late log', () => void setTimeout(() => console.log('late'), 200));
    test('late call of a mock', () => void setTimeout(() => save(), 200));
    test('call that starts work', () => void every({ run: async () => console.log('late') }));
    test('plain call', () => void every({ run() {} }));
    test('next', () => new Promise((resolve) => setTimeout(resolve, 400)));`;
  expect(await blamed(nodeTest, source, 'recommended')).toEqual([
    'call that starts work',
    'late call of a mock',
    'late log',
    'orphan',
  ]);
});
