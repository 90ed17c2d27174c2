import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { installed } from '../support/packed';
import { Project } from '../support/project';

// The newest of what we lean on, so that a release which moves its internals shows here first.
const PACKAGES =
  `vitest@latest jsdom@latest happy-dom@latest mocha@11 sinon@latest jest-worker@30 tinypool@1 react@19 react-dom@19
  @testing-library/react@16 @testing-library/dom@10 node-linux-${process.arch}@24`.split(/\s+/);

let project: Project;
beforeAll(
  async () =>
    void (project = await installed(
      { 'haveleaked.config.json': '{ "report": { "json": "report.json" } }' },
      ...PACKAGES,
    )),
  600_000,
);
afterAll(() => project[Symbol.dispose]());

async function run(file: string, source: string, args: string[], env = {}) {
  project.write({ [file]: source, 'report.json': '{}' });
  const node = project.path(path.join('node_modules', `node-linux-${process.arch}`, 'bin/node'));
  const result = await project.start(node, [...args, file], env).ended;
  const report = JSON.parse(project.read('report.json'));
  const causes = report.causes
    ?.map(({ owners, kind, location }: any) => `${owners[0].test}: ${kind} ${location?.line}`)
    .sort();
  return { ...result, report, causes };
}

const inMocha = (source: string, env = {}) =>
  run(
    'a.spec.mjs',
    source,
    ['node_modules/mocha/bin/mocha.js', '--exit', '-t', '30000', '-r', 'haveleaked/mocha/recommended'],
    env,
  );

function inVitest(source: string, environment = 'jsdom') {
  const test = {
    environment,
    setupFiles: ['haveleaked/vitest/recommended'],
    globalSetup: ['haveleaked/vitest/global-setup'],
  };
  project.write({ 'vitest.config.mjs': `export default ${JSON.stringify({ test })};` });
  return run('a.test.mjs', `import { expect, test } from 'vitest'; ${source}`, [
    'node_modules/vitest/vitest.mjs',
    'run',
  ]);
}

test.each(['jsdom', 'happy-dom'])('the newest %s shows its listeners, observers and frames', async (environment) => {
  const { causes, report, output } = await inVitest(
    `const log = () => console.log('late');
    test('window', () => window.addEventListener('resize', log));
    test('document', () => document.addEventListener('click', log));
    test('observer', () => new MutationObserver(log).observe(document.body, { childList: true }));
    test('frames', () => { const spin = () => requestAnimationFrame(spin); spin(); });
    test('ok', () => { document.addEventListener('keyup', log); document.removeEventListener('keyup', log); });
    test('neighbour', async () => { window.dispatchEvent(new Event('resize')); document.body.click(); document.body.append('a'); await new Promise((resolve) => setTimeout(resolve, 50)); });`,
    environment,
  );
  expect([causes, report.notJudged ?? []], output).toEqual([
    ['document: listener 3', 'frames: timer 5', 'observer: listener 4', 'window: listener 2'],
    [],
  ]);
});

const REACT =
  "import { createElement as h, useEffect } from 'react'; import { render, screen, waitFor } from '@testing-library/react';";

test("a tree that is left mounted is one entry, and is the suspect of the next test's failure", async () => {
  const { report, output } = await inVitest(`${REACT}
    function Clock() { useEffect(() => { const timers = [setInterval(() => {}, 5000), setInterval(() => {}, 6000)]; return () => timers.forEach(clearInterval); }, []); return h('p', null, 'noon'); }
    test('first', () => void render(h(Clock)));
    test('second', () => { const { unmount } = render(h('p', null, 'noon')), { length } = screen.getAllByText('noon'); unmount(); expect(length).toBe(1); });`);
  expect(report.causes, output).toMatchObject([{ fix: expect.stringMatching(/unmount|cleanup/) }]);
  expect(JSON.stringify(report.explanations)).toMatch(/"second"[^]*mounted/);
});

test('a waitFor that is not awaited fails its test or file', async () => {
  const { code, output } = await inVitest(`${REACT}
    test('forgets', () => { waitFor(() => expect(document.title).toBe('never')); });`);
  expect([code, output]).toEqual([1, expect.stringMatching(/leaked[^]*a\.test\.mjs:2:/)]);
});

test("a late call of a shared Sinon stub is an effect, and a test's own stub on console keeps its counts", async () => {
  const source = `import assert from 'node:assert'; import sinon from 'sinon'; const shared = sinon.stub(), sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    it('shared', () => void setTimeout(() => shared(), 300));
    it('own', () => { const own = sinon.stub(); setTimeout(() => own(), 300); });
    it('warns', () => void setTimeout(() => console.warn('late'), 300));
    it('counts', async () => { sinon.stub(console, 'warn'); await sleep(800); assert.deepEqual([console.warn.callCount, shared.callCount], [1, 1]); sinon.restore(); });`;
  const { causes, output, code } = await inMocha(source, { HAVELEAKED_MODE: 'warn' });
  expect([code, causes], output).toEqual([0, ['shared: timer 2', 'warns: timer 4']]);
});

test("the project's own pool of workers is not taken for the runner's", async () => {
  project.write({
    'job.cjs': 'exports.double = (n) => 2 * n; exports.serve = () => new Promise((end) => setTimeout(end, 60000));',
  });
  const { causes, output } =
    await inMocha(`import { Worker } from 'jest-worker'; import Tinypool from 'tinypool'; const job = import.meta.dirname + '/job.cjs';
    it('processes', () => new Worker(job, { numWorkers: 1 }).double(2));
    it('threads', async () => { const pool = new Tinypool({ filename: job, minThreads: 1, maxThreads: 1 }); await pool.run(2, { name: 'double' }); void pool.run(0, { name: 'serve' }); });`);
  expect(causes, output).toEqual(['processes: process 2', expect.stringMatching(/^threads: (worker|port) 3$/)]);
});
