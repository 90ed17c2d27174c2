import { beforeAll, describe, expect, test } from 'vitest';
import { testContext } from 'haveleaked/harness';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, QUICK, runFile, runners, testFiles, vitest, type RunOutcome } from '../support/runners';

const HEAD = `const { testContext } = require('haveleaked/harness'), assert = require('node:assert'), { once } = require('node:events');`;

describe.each(runners.map((runner) => [runner.name, runner] as const))('under %s', (_, runner) => {
  const limited = (title: string, body: string) =>
    runner === mocha
      ? `test('${title}', ${body}).timeout(3000);`
      : runner === nodeTest
        ? `test('${title}', { timeout: 3000 }, ${body});`
        : `test('${title}', ${body}, 3000);`;
  const SOURCE = `${HEAD} const order = []; const handlers = () => require('node:vm').runInThisContext('process').listenerCount('SIGUSR2');
    describe('d', () => {
      afterEach(() => { order.push('afterEach'); });
      test('cleans up', () => { const { cleanup, signal, log } = testContext(); log('quiet line'); assert.equal(handlers(), 1);
        const timer = setInterval(() => {}, 5000);
        signal.addEventListener('abort', () => order.push(signal.reason.message));
        cleanup(async (fresh) => { await null; clearInterval(timer); order.push('first ' + fresh.aborted); });
        cleanup(() => { order.push('second'); }); });
    });
    describe('e', () => {
      test('saw the order', () => { assert.equal(order.join(), 'afterEach,the test ended,second,first false'); assert.equal(handlers(), 0); });
      test('has failing cleanups', () => { const { cleanup } = testContext(); cleanup(() => { throw new Error('one'); }); cleanup(() => { throw new Error('two'); }); });
      test('fails in a step', () => { const { step, log } = testContext();
        return step('start db', async () => { await null; await step('migrate', () => { log('%d tables', 3); throw new Error('no schema'); }); }); });
      test('leaks in a step', () => testContext().step('warm up', async () => { await null; const timer = setInterval(() => clearInterval(timer), 3000); }));
      ${limited('hears of its deadline', `async () => { const { signal } = testContext({ grace: 2000 }), keep = setInterval(() => {}, 100); await once(signal, 'abort'); clearInterval(keep); assert.match(signal.reason.message, /time limit of 3.0 s/); }`)}
    });`;
  let run: RunOutcome;
  beforeAll(async () => void (run = await runFile(runner, SOURCE)));

  test('the signal, then the cleanups, come after afterEach and before the leak check', () => {
    expect(run.failed, run.output).toEqual(['fails in a step', 'has failing cleanups', 'leaks in a step']);
    expect(run.tests['hears of its deadline']?.status).toBe('passed');
    expect(run.tests['has failing cleanups']?.message).toMatch(/1\) two\s+2\) one/);
  });

  test('steps name failures, logs and leaks, and only a failed test shows its logs', () => {
    expect(run.tests['fails in a step']?.message).toMatch(/^(Error: )?start db: migrate: no schema/);
    expect(run.tests['leaks in a step']?.message).toContain('step:   warm up');
    expect(run.output).toContain('start db: migrate: 3 tables');
    expect(run.output).not.toMatch(/^\s*quiet line/m);
  });

  test('works with the leak check off', async () => {
    const off = await runFile(runner, SOURCE, { env: { HAVELEAKED_MODE: 'off' } });
    expect(off.failed, off.output).toEqual(['fails in a step', 'has failing cleanups']);
  });

  test('SIGUSR2 shows the progress, and Ctrl-C runs the cleanups and exits', async () => {
    const run = await runFile(
      runner,
      `${HEAD} const fs = require('node:fs'), real = require('node:vm').runInThisContext('process');
      test('is stuck', async () => { const { step, cleanup, eventually } = testContext();
        cleanup(async () => { await new Promise((done) => setTimeout(done, 100)); fs.writeSync(2, 'cleaned up\\n'); });
        setTimeout(() => real.kill(real.pid, 'SIGUSR2'), 100); setTimeout(() => real.kill(real.pid, 'SIGINT'), 600);
        await step('wait for db', () => eventually(() => 1).withTimeout(4000).should((n) => n === 2, 'db is up')); });
      test('next', () => { fs.writeSync(2, 'went on\\n'); });`,
    );
    const progress =
      /progress of process \d+, with 1 running test\s+"is stuck", for .*\s+step: wait for db, .*\s+poll: eventually "db is up", .*\s+\d live resource/g;
    expect(run.output.match(progress), run.output).toHaveLength(2);
    expect(run.output).toMatch(/timer {2}timeout, after 600 ms[^]*^cleaned up/m);
    expect(run.output).not.toMatch(/^went on/m);
    expect(run.code).toBeGreaterThan(0);
  });
});

test.each([vitest, jest].map((runner) => [runner.name, runner] as const))(
  'each attempt and each concurrent test under %s has its own',
  async (_, runner) => {
    using project = new Project({
      ...QUICK,
      ...testFiles(runner, {
        a: `${HEAD} globalThis.jest?.retryTimes(1); if (typeof jest !== 'undefined') jest.retryTimes(1); const signals = [];
    test('retried', () => { signals.push(testContext().signal); assert.equal(signals.map((signal) => signal.aborted).join(), 'true,false'); });
    describe('d', () => { for (const ms of [10, 200]) test.concurrent('c' + ms, async () => { await new Promise((done) => setTimeout(done, 5)); const { signal } = testContext(); await new Promise((done) => setTimeout(done, ms)); assert.ok(!signal.aborted); }); });`,
      }),
    });
    const run = await runner.run(project, runner === vitest ? { config: { retry: 1 } } : {});
    expect(run.code, run.output).toBe(0);
  },
);

test('derived contexts follow their parent, and never the other way', async () => {
  const parent = testContext().withCancel();
  const [child, detached, timed, sibling] = [
    parent.withCancel(),
    parent.withoutCancel(),
    parent.withTimeout(5),
    parent.withCancel(),
  ];
  sibling.cancel();
  await expect(
    timed
      .eventually(() => 1)
      .withTimeout(100_000)
      .should((n) => n === 2),
  ).rejects.toThrow('Aborted (timed out after 5 ms)');
  expect(parent.signal.aborted).toBe(false);
  parent.cancel('because');
  expect([child.signal.reason, parent.withCancel().signal.reason, detached.signal.aborted]).toEqual([
    'because',
    'because',
    false,
  ]);
  await expect(child.consistently(() => 1).should(() => true)).rejects.toThrow('because');
});

test("a step keeps the error's class, and gives the body's result", () => {
  const { step } = testContext();
  expect(step('a', () => 1)).toBe(1);
  expect(() => step('a', () => JSON.parse('{'))).toThrow(SyntaxError);
  expect(() =>
    step('a', () => {
      throw Object.freeze(new Error('frozen'));
    }),
  ).toThrow('a: frozen');
});

test('collect goes on after a failure, and gives them as one', async () => {
  const collecting = testContext().collect((soft) => {
    soft(() => expect(1).toBe(2));
    soft(() => Promise.reject(new Error('later')));
    soft(() => {});
  });
  await expect(collecting).rejects.toThrow(/2 errors\):\n {2}1\) expected 1 to be 2.*\n {2}2\) later$/);
});
