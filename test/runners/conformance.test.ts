import { beforeAll, describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, QUICK, runFile, runners, testFiles, vitest, type RunOutcome } from '../support/runners';

const HELPERS = `const nothing = () => {}, sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms)), leak = (ms = 5000) => setInterval(nothing, ms);`;

describe.each(runners)('$name', (runner) => {
  // A leak that does not keep the process alive.
  const [kind, idle] = ['file', "require('node:fs').openSync('.')"];

  describe('the life cycle', () => {
    let run: RunOutcome;
    beforeAll(async () => {
      run = await runFile(
        runner,
        `${HELPERS}
        const topLevel = leak();
        describe('hooks', () => {
          afterAll(() => clearInterval(topLevel));
          let perTest, shared, fromTest, poller;
          beforeAll(() => { shared = leak(); const poll = () => { poller = setTimeout(poll, 2); }; poll(); });
          afterAll(() => { clearInterval(shared); clearTimeout(poller); });
          beforeEach(() => { perTest = leak(); });
          afterEach(async () => { await sleep(300); clearInterval(perTest); clearInterval(fromTest); });
          test('cleaned up by a slow afterEach', () => { fromTest = leak(); });
        });
        describe('leaky hook', () => {
          beforeEach(() => { leak(1111); });
          test('leaks in beforeEach', nothing);
        });
        test('leaks a loop', () => { const again = () => setTimeout(() => { leak(); again(); }, 20); again(); });
        test('comes after a leak', () => sleep(60));
        test('fails by itself', () => { leak(2222); throw new Error('its own failure'); });
        test.skip('is skipped', () => { leak(); });
        test('opts out', () => { skipLeakCheck(); leak().unref(); ${idle}; });
        test('adds a filter', async () => { await null; ignoreLeaks(hl.ignoringKind('${kind}')); ${idle}; });
        test('does not inherit a filter', () => { ${idle}; });
        describe('with options', () => {
          guardLeaks({ ignore: [hl.ignoringKind('${kind}')], unrefed: true });
          test('is filtered', () => { ${idle}; });
          test("leaks an unref'd timer", () => { leak().unref(); });
          describe('nested', () => {
            guardLeaks({ mode: 'warn' });
            test('only warns', () => { setInterval(nothing, 3333); ${idle}; });
          });
        });
        describe('switched off', () => {
          guardLeaks({ mode: 'off' });
          test('is not judged', () => { ${idle}; });
        });
        describe('a lazy pool', () => {
          guardLeaks({ scope: 'file' });
          let pool;
          afterAll(() => clearInterval(pool));
          test('fills the pool', () => { pool = leak(); });
        });`,
      );
    });

    test('fails exactly the tests that leaked or failed', () => {
      expect(run.failed, run.output).toEqual([
        'does not inherit a filter',
        'fails by itself',
        'leaks a loop',
        "leaks an unref'd timer",
        'leaks in beforeEach',
      ]);
      expect(run.tests['comes after a leak']?.status).toBe('passed');
      expect(run.output).not.toContain('top level or hooks');
    });

    test('ends by itself with a non-zero code', () => {
      expect(run.signal).toBeNull();
      expect(run.code).toBeGreaterThan(0);
    });

    test('names the test with its suites', () => {
      expect(run.tests['leaks in beforeEach']?.message).toMatch(
        /leaked by "leaky hook > leaks in beforeEach"[^]*every 1111 ms/,
      );
    });

    test("keeps a test's own failure first, and shows the leak too", () => {
      expect(run.tests['fails by itself']?.message).toMatch(/^(Error: )?its own failure/);
      expect(run.output).toContain('every 2222 ms');
    });

    test('reports in warn mode', () => {
      expect(run.output).toContain('every 3333 ms');
    });
  });

  test('passes a clean file', async () => {
    const run = await runFile(runner, `test('clean', () => {});`);
    expect(run.code, run.output).toBe(0);
  });

  test.each([
    ['the top level', `leak(4444); test('clean', nothing);`, 'every 4444 ms'],
    [
      'beforeAll',
      `describe('d', () => { beforeAll(() => { leak(4444); }); test('clean', nothing); });`,
      'every 4444 ms',
    ],
    ['afterAll', `afterAll(() => { leak(4444); }); test('clean', nothing);`, 'every 4444 ms'],
    [
      "a test under scope: 'file'",
      `guardLeaks({ scope: 'file' }); test('clean', () => { leak(); });`,
      'leaked by "clean"',
    ],
    [
      'a test after it ended',
      `test('clean', () => { setTimeout(leak, 100).unref(); }); test('next', () => sleep(300));`,
      'leaked by "clean"',
    ],
  ])('fails the file, not a test, for what is left by %s', async (_, source, text) => {
    const run = await runFile(runner, `${HELPERS} ${source}`);
    expect(run.output).toContain(text);
    expect(run.failed).toEqual([]);
    expect(run.code).toBeGreaterThan(0);
  });

  test('guards only the describe block or file that asks for it', async () => {
    const body = `${idle};`;
    using project = new Project({
      ...QUICK,
      ...testFiles(runner, {
        a: `test('before', () => { ${body} }); describe('d', () => { guardLeaks(); test('inside', () => { ${body} }); }); test('after', () => { ${body} });`,
        b: `guardLeaks(); test('whole file', () => { ${body} });`,
        c: `test('other file', () => { ${body} });`,
      }),
    });
    const run = await runner.run(project, { guarded: false });
    expect(run.failed, run.output).toEqual(['inside', 'whole file']);
    expect(Object.keys(run.tests)).toHaveLength(5);
  });

  test('blames the right file in parallel workers', async () => {
    const sources = Object.fromEntries(
      [1, 2, 3, 4, 5, 6].map((n) => [
        `f${n}`,
        `${HELPERS} test('t${n}', async () => { ${n % 3 ? '' : 'leak();'} await sleep(50); });`,
      ]),
    );
    using project = new Project({ ...QUICK, ...testFiles(runner, sources) });
    const run = await runner.run(project, { parallel: true });
    expect(run.failed, run.output).toEqual(['t3', 't6']);
    expect(run.signal).toBeNull();
  });

  test.skipIf(runner === mocha)('blames the right test among concurrent ones', async () => {
    const [open, declare] =
      runner === nodeTest
        ? [`describe('all', { concurrency: true }, () => {`, 'test']
        : [`describe('all', () => {`, 'test.concurrent'];
    const run = await runFile(
      runner,
      `${HELPERS} const fs = require('node:fs'); ${open}
      ${declare}('holds on for long', async () => { const timer = leak(), fd = fs.openSync('.'); await sleep(700); clearInterval(timer); fs.closeSync(fd); });
      ${declare}('leaks a timer', async () => { await sleep(20); leak(); });
      ${declare}('leaks a file', async () => { await sleep(10); fs.openSync('package.json'); });
      ${declare}('is quick', () => sleep(30));
    });`,
    );
    expect(run.failed, run.output).toEqual(['leaks a file', 'leaks a timer']);
    expect(run.tests['leaks a timer']?.message).toContain('1 resource leaked');
  });

  test.skipIf(runner === nodeTest)('does not let a retry hide a leak', async () => {
    const retries =
      new Map([
        [jest, 'jest.retryTimes(2);'],
        [mocha, 'this.retries(2);'],
      ]).get(runner) ?? '';
    const run = await runFile(
      runner,
      `${HELPERS} describe('d', function () { ${retries} let a = 0, b = 0;
      test('leaks at first', () => { if (a++ === 0) { leak(); throw new Error('again'); } });
      test('is only flaky', () => { if (b++ === 0) throw new Error('again'); });
    });`,
      runner === vitest ? { config: { retry: 2 } } : {},
    );
    expect(run.failed, run.output).toEqual(['leaks at first']);
  });

  test.skipIf(runner === vitest)('follows tests that take a callback', async () => {
    const parameters = runner === nodeTest ? '(_, done)' : '(done)';
    const run = await runFile(
      runner,
      `${HELPERS}
      test('leaks', ${parameters} => { setTimeout(() => { leak(); done(); }, 5); });
      test('clean', ${parameters} => { setTimeout(done, 5); });`,
    );
    expect(run.failed, run.output).toEqual(['leaks']);
  });

  test.skipIf(runner === jest)('reports what a test leaked before it skipped itself', async () => {
    const run = await runFile(
      runner,
      `${HELPERS}
      test('skips', function (t) { leak(6666); (t?.skip ? t : this).skip(); }); test('next', nothing);`.replace(
        'function (t)',
        runner === mocha ? 'function (t = null)' : 'function (t)',
      ),
    );
    expect(run.output).toContain('every 6666 ms');
    expect(run.tests.next?.status).toBe('passed');
    expect(run.code).toBeGreaterThan(0);
  });

  test.each([
    ['warn', /1 resource leaked/],
    ['off', /^(?![^]*leaked by)/],
  ])('HAVELEAKED_MODE=%s passes', async (mode, output) => {
    const run = await runFile(runner, `test('t', () => { ${idle}; });`, {
      env: { HAVELEAKED_MODE: mode },
    });
    expect(run.code, run.output).toBe(0);
    expect(run.output).toMatch(output);
  });

  test('lets a run with warnings end', async () => {
    const run = await runFile(
      runner,
      `test('t', () => { require('node:net').createServer().listen(0, '127.0.0.1'); (function again() { setTimeout(again, 5); })(); });`,
      { env: { HAVELEAKED_MODE: 'warn' } },
    );
    expect(run.code, run.output).toBe(0);
  });

  test('names a bad option and what is allowed', async () => {
    const run = await runFile(runner, `guardLeaks({ scope: 'suite' }); test('t', () => {});`);
    expect(run.output).toContain("'scope' in the options of guardLeaks() must be one of 'test', 'file', not 'suite'");
    expect(run.code).toBeGreaterThan(0);
  });

  test("judges a plugin's resources, and fails when its probe does", async () => {
    const files = {
      'haveleaked.config.cjs': `module.exports = { timeout: 50, plugins: ['probes'], ignore: [require('haveleaked').ignoringKind('spare')] };`,
      'probes/lease.cjs': `const fs = require('node:fs'); require('haveleaked/plugins').plugins('probe').register('leases', { kinds: ['lease', 'spare'], async collect() {
        if (fs.existsSync('broken')) throw new Error('no answer');
        return fs.readdirSync('.').filter((name) => name.endsWith('.lease')).map((id) => ({ kind: 'lease', id, state: 'held', description: id })); } });`,
      'old.lease': '',
    };
    using project = new Project({
      ...files,
      ...testFiles(runner, {
        a: `const fs = require('node:fs');
      test('takes a lease', () => fs.writeFileSync('new.lease', ''));
      test('is innocent', () => {});
      describe('d', () => { test('breaks the probe', () => fs.writeFileSync('broken', ''));
      afterAll(() => fs.rmSync('broken')); });`,
      }),
    });
    const run = await runner.run(project);
    expect(run.failed, run.output).toEqual(['breaks the probe', 'takes a lease']);
    expect(run.tests['breaks the probe']?.message).toContain("could not check: probe 'leases' failed: no answer");
    expect(run.output).not.toMatch(/old\.lease|top level or hooks/);
  });
});

describe.each([vitest, jest])('$name', (runner) => {
  const mocks = runner === vitest ? 'vi' : 'jest';

  test('has the matcher, and works with fake timers and spies', async () => {
    const run = await runFile(
      runner,
      `${HELPERS} afterEach(() => { ${mocks}.useRealTimers(); ${mocks}.restoreAllMocks(); });
      test('clean', async () => { const before = await hl.snapshot(); setTimeout(nothing, 20); await expect(before).not.toHaveLeaked(); });
      test('expected', async () => { const before = await hl.snapshot(); const timer = leak();
        await expect(before).toHaveLeaked({ timeout: 20 });
        await expect(before).not.toHaveLeaked(expect.objectContaining({ kind: 'timer' }));
        await expect(hl.verifyNoLeaks(before, { timeout: 20 })).rejects.toThrow(hl.LeakError);
        clearInterval(timer); });
      test('unexpected', async () => { skipLeakCheck(); const before = await hl.snapshot(); leak(7777).unref(); new Promise(nothing); await expect(before).not.toHaveLeaked({ timeout: 20 }); });
      test('fake timers', async () => { ${mocks}.useFakeTimers(); const before = await hl.snapshot(); leak(); let tries = 0;
        await hl.eventually(() => ++tries).should((n) => n > 2); await expect(before).not.toHaveLeaked(); });
      test('through a spy', () => { ${mocks}.spyOn(globalThis, 'setInterval'); leak(); });
      test('a mocked loser', async () => { await Promise.race([${mocks}.fn(() => new Promise(nothing))(), null]); });
      test('logs and imports', async () => { console.log('text'); require('node:zlib'); });`,
    );
    expect(run.failed, run.output).toEqual(['through a spy', 'unexpected']);
    expect(run.tests.unexpected?.message).toContain('promise that never settled');
  });

  test.each(runner === vitest ? ['jsdom', 'happy-dom'] : ['jsdom'])('works in %s', async (environment) => {
    const run = await runFile(
      runner,
      `
      test('leaks', () => { window.setInterval(() => {}, 5000); });
      test('clean', async () => { const before = await hl.snapshot(); document.body.innerHTML = '<p>';
        await new Promise((done) => requestAnimationFrame(done)); await hl.verifyNoLeaks(before); });`,
      { config: runner === vitest ? { environment } : { testEnvironment: environment } },
    );
    expect(run.failed, run.output).toEqual(['leaks']);
    expect(run.tests.leaks?.message, run.output).toMatch(/a\.test\.m?js:2:[^]*clearInterval/);
    expect(run.output).not.toContain('top level or hooks');
  });
});
