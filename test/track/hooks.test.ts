import { expect, test } from 'vitest';
import { runScript } from '../support/project';
import { jest, mocha, runFile, vitest } from '../support/runners';

test('puts no async id on promises while nobody else follows them', async () => {
  const { output } = await runScript(`await hl.snapshot(); const promise = Promise.resolve().then(); await promise;
    console.log(Object.getOwnPropertySymbols(promise).length);`);
  expect(output).toBe('0\n');
});

const OTHERS = {
  AsyncLocalStorage: `const storage = new hooks.AsyncLocalStorage(); storage.enterWith('on');
    works = () => storage.run('kept', async () => { await null; await new Promise(setImmediate); return storage.getStore() === 'kept'; });`,
  'a hook with only `before`': `let calls = 0; hooks.createHook({ before() { calls++; } }).enable();
    works = async () => { await null; const earlier = calls; await null; return calls > earlier; };`,
};

for (const [name, enable] of Object.entries(OTHERS)) {
  test.each(['before', 'after'])(`${name}, enabled %s the first snapshot, works beside us`, async (when) => {
    const { output } = await runScript(`const hooks = require('node:async_hooks'); let works;
      ${when === 'before' ? enable : ''}
      const before = await hl.snapshot(); const gate = {}; gate.promise = new Promise((resolve) => (gate.resolve = resolve));
      hl.background(() => gate.promise.then(() => setInterval(() => {}, 4000)));
      gate.promise.then(() => setInterval(() => {}, 5000));
      ${when === 'after' ? enable : ''}
      const worked = await works(); gate.resolve();
      console.log(worked, (await hl.findLeaks(before, { timeout: 20 })).map(({ description }) => description).join()); process.exit();`);
    expect(output).toBe('true interval, every 5000 ms\n');
  });
}

// Under node:test, each test that is still to run is a pending promise of the top level.
test.each([vitest, jest, mocha])('the promise hooks rest between clean tests under $name', async (runner) => {
  const run = await runFile(
    runner,
    `const { promiseHooks } = require('node:v8'), { createHook } = promiseHooks; let resumed = 0;
    promiseHooks.createHook = (hooks) => ((resumed += hooks.init?.name === 'onPromise'), createHook(hooks));
    for (let n = 0; n < 10; n++) test('t' + n, async () => { await null; });
    test('counts', () => { require('node:assert').ok(resumed >= 9, 'resumed ' + resumed); });`,
  );
  expect(run.failed, run.output).toEqual([]);
  expect(run.code).toBe(0);
});
