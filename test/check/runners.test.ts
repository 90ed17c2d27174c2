import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, runFile, vitest } from '../support/runners';

// Each of these runners ends its process whatever is still open there.
const HASTY = [
  [vitest, []],
  [jest, ['--forceExit']],
  [mocha, ['--exit']],
  [nodeTest, ['--test-force-exit']],
] as const;

const suite = (hook: string, body: string) => `let baseline;
  beforeEach(async () => { baseline = await hl.snapshot(); });
  ${hook}
  test('a', () => { ${body} });`;
const LEAK = 'setInterval(() => {}, 54321);';

describe.each(HASTY.map(([runner, args]) => [runner.name, runner, args] as const))('under %s', (_, runner, args) => {
  const run = (source: string) => runFile(runner, source, { guarded: false, args: [...args] });

  test.concurrent.each([
    ['afterEach(() => { hl.verifyNoLeaks(baseline); });', /nothing awaits verifyNoLeaks\(\) at a\.test\.m?js:3/],
    ['afterAll(() => { hl.eventually(hl.snapshot).shouldNot(hl.haveLeaked(baseline)); });', /nothing awaits shouldNot/],
    ['async function check() { await hl.verifyNoLeaks(baseline); } afterEach(() => { check(); });', /did not wait for/],
  ])('a leak fails the run though the check is not awaited: %s', async (hook, hint) => {
    const { code, output } = await run(suite(hook, LEAK));
    expect(output).toContain('every 54321 ms');
    expect(output).toMatch(hint);
    expect(code).toBe(1);
  });

  test.concurrent("the runner's own promises take no stacks from a late one of the test's", async () => {
    const many = "for (let n = 0; n < 100; n++) test('t' + n, async () => { await null; });";
    const late =
      'void (async () => { for (let n = 0; n < 20; n++) await null; globalThis.kept = new Promise(() => {}); })();';
    const { code, output } = await run(suite(`afterEach(() => hl.verifyNoLeaks(baseline)); ${many}`, late));
    expect([code, output]).toEqual([
      1,
      expect.stringMatching(/promise that never settled.*(\\n|\n).*a\.test\.m?js:4:/),
    ]);
    expect(output).not.toContain('could not attribute');
  });

  test.concurrent('a clean test still passes then', async () => {
    const { code, output } = await run(suite('afterEach(() => { hl.verifyNoLeaks(baseline); });', ''));
    expect(code, output).toBe(0);
  });

  test.concurrent.each([
    'afterEach(() => hl.eventually(hl.snapshot));',
    'afterEach(async () => { await hl.haveLeaked(baseline); });',
  ])('half a check fails the run, and shows the whole: %s', async (hook) => {
    const { code, output } = await run(suite(hook, LEAK));
    expect(output).toMatch(/checks nothing by itself; write: await eventually\(snapshot\)\.shouldNot\(haveLeaked\(/);
    expect(code).toBe(1);
  });
});

test('a baseline that is taken too late warns, whether or not it has caught a short timer', async () => {
  const body = (start: string) => `await hl.snapshot(); ${start} await hl.verifyNoLeaks(await hl.snapshot());`;
  const { failed, output } = await runFile(
    mocha,
    `test('short', async () => { ${body('setTimeout(() => {}, 45);')} });
    test('quick loop', async () => { ${body('setInterval(() => {}, 45);')} });`,
    { guarded: false, args: ['--exit'] },
  );
  expect(failed, output).toEqual(['quick loop']);
  expect(output).toMatch(/a\.test\.js:\d can show no leak, as it has only just taken its baseline/);
});

test('the leaks of a findLeaks whose result is dropped are shown', async () => {
  const source = suite('afterEach(() => hl.findLeaks(baseline, { timeout: 0 }));', LEAK);
  const { output } = await runFile(mocha, source, { guarded: false, args: ['--exit'] });
  expect(output).toMatch(/nothing uses the result of findLeaks\(\)[^]*every 54321 ms/);
});

test.concurrent.each([
  ['Vitest', ['vitest/vitest.mjs', 'run', '--globals', '--hookTimeout=2000']],
  ['Jest', ['jest/bin/jest.js', '--forceExit', '--testTimeout=2000']],
  ['Mocha', ['mocha/bin/mocha.js', '--exit']],
  ['Jasmine', ['jasmine/bin/jasmine.js']],
])('a wait that is longer than the time limit of %s ends in a report', async (_, [bin, ...args]) => {
  using project = new Project({
    'a.test.js': `const hl = require('haveleaked'); let baseline;
      beforeEach(async () => { baseline = await hl.snapshot(); });
      afterEach(() => hl.eventually(hl.snapshot).shouldNot(hl.haveLeaked(baseline, { timeout: 60000 })));
      it('a', () => { ${LEAK} });`,
  });
  const { code, output } = await project.node([`node_modules/${bin}`, ...args, 'a.test.js']);
  expect(output).toMatch(/every 54321 ms[^]*time limit of [25]\.0 s cut short the wait of 60\.0 s/);
  expect(code).toBeGreaterThan(0);
});

test("by hand, the config's stackBudget applies", async () => {
  const main = `const hl = require('haveleaked'); (async () => { const baseline = await hl.snapshot();
    for (let n = 0; n < 3000; n++) Promise.resolve();
    globalThis.kept = new Promise(() => {});
    console.log((await hl.findLeaks(baseline)).length); })();`;
  using project = new Project({ 'main.cjs': main });
  expect((await project.node(['main.cjs'])).stderr).toContain('raise stackBudget');
  project.write({ 'haveleaked.config.json': '{ "stackBudget": 10000 }' });
  expect((await project.node(['main.cjs'])).stdout.trim()).toBe('1');
});
