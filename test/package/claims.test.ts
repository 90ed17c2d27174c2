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

test('two things are missed, as the limits say, and their neighbours are not', async () => {
  const source = `const { execFileSync } = require('node:child_process'), { every } = require('some-dependency'), { mock } = require('node:test');
    const orphan = (env) => void execFileSync('/bin/sh', ['-c', '/bin/sleep 5 &'], { env, stdio: 'ignore' }), save = mock.fn();
    test('orphan', () => orphan(process.env));
    test('orphan with an environment made by hand', () => orphan({}));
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
