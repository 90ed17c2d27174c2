import { expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, QUICK, runFile, testFiles } from '../support/runners';

test('tracking ends with each file, and keeps no sandbox alive', async () => {
  const source = `const outer = require('node:vm').runInThisContext('globalThis');
    (outer.sandboxes ??= new outer.Array()).push(new outer.WeakRef(globalThis));
    test('t', async () => { const timer = setTimeout(() => {}, 1); await new Promise((done) => setTimeout(done, 5)); await hl.snapshot(); });`;
  using project = new Project({
    ...testFiles(jest, Object.fromEntries(Array.from({ length: 8 }, (_, index) => [`f${index}`, source]))),
    // V8 holds a sandbox while it optimizes that one's code in the background, which takes long on a busy machine.
    'teardown.js': `const alive = () => sandboxes.filter((ref) => ref.deref()).length;
      const collect = async () => { await new Promise((done) => setTimeout(done, 50)); gc(); };
      module.exports = async () => { for (let round = 0; round < 200 && alive() > 3; round++) await collect();
      console.log(JSON.stringify({ alive: alive(), watching: process.listenerCount('newListener'), marked: process.env.HAVELEAKED_MARK })); };`,
  });
  const seen = async (guarded: boolean) => {
    const run = await jest.run(project, {
      guarded,
      config: { globalTeardown: './teardown.js' },
      env: { NODE_OPTIONS: '--expose-gc' },
    });
    return JSON.parse(/^{"alive.*/m.exec(run.stdout + '\n' + run.stderr)?.[0] ?? run.output);
  };
  const guarded = await seen(true);
  expect(guarded.alive).toBeLessThanOrEqual(3);
  expect(guarded.marked).toBeUndefined();
  expect(guarded.watching).toBeLessThan((await seen(false)).watching);
});

test('is not put off by mocked modules or missing globals', async () => {
  const run = await runFile(
    jest,
    `const globals = require('@jest/globals'); globals.jest.mock('node:fs'); globals.jest.resetModules();
    globals.test('leaks', () => { setInterval(() => {}, 5000); }); globals.test('clean', () => {});`,
    { config: { injectGlobals: false, fakeTimers: { enableGlobally: false } } },
  );
  expect(run.failed, run.output).toEqual(['leaks']);
});

test('says where it belongs when put in setupFiles', async () => {
  using project = new Project({ ...QUICK, 'a.test.js': "test('t', () => {});" });
  const run = await jest.run(project, { guarded: false, config: { setupFiles: ['haveleaked/jest/recommended'] } });
  expect(run.output, run.output).toContain('setupFilesAfterEnv');
  expect(run.code).toBe(1);
});

test('guards ES modules', async () => {
  using project = new Project({
    ...QUICK,
    'a.test.mjs': `import { snapshot, verifyNoLeaks } from 'haveleaked'; import { skipLeakCheck } from 'haveleaked/jest';
    test('leaks', () => { setInterval(() => {}, 5000); }); test('opts out', async () => { await verifyNoLeaks(await snapshot()); skipLeakCheck(); new Promise(() => {}); });`,
  });
  const run = await jest.run(project, {
    config: { testMatch: ['**/*.test.mjs'] },
    env: { NODE_OPTIONS: '--experimental-vm-modules' },
  });
  expect(run.failed, run.output).toEqual(['leaks']);
});
