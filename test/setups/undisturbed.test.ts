import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, mocha, nodeTest, runners, testFiles, vitest, type Runner } from '../support/runners';

const HELPERS = `const assert = require('node:assert'), { EventEmitter } = require('node:events'), sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));`;
const GC = `const gc = () => { require('node:v8').setFlagsFromString('--expose-gc'); require('node:vm').runInNewContext('gc')(); };
  const collected = async (make) => { const ref = new WeakRef(make()); for (let round = 0; round < 4; round++) { await sleep(5); gc(); } return ref.deref() === undefined; };
  const kept = [], nothing = () => {}, arm = (ms) => kept.push(setTimeout(nothing, ms).unref()), bus = new EventEmitter();
  class Job { fired() { arm(1); return this; } pending() { arm(60000); return this; } listens() { bus.on('x', nothing); return this; } async waits() { await new Promise(nothing); return this; } }
  for (const way of ['fired', 'pending', 'listens', 'waits']) test('collects a job that ' + way, async () => assert.ok(await collected(() => { const job = new Job(); job[way](); return job; })));`;
const SOURCE = `${HELPERS} ${GC}
  const order = [];
  test('leaves work', () => { setTimeout(() => order.push('timer'), 400); });
  test('comes before that work', () => assert.deepEqual(order, []));
  test('fails by itself', () => assert.fail('as it does bare'));
  test('changes the folder', () => { const home = process.cwd(); process.chdir('..'); setInterval(nothing, 5000).unref(); process.chdir(home); });
  test('stubs exit', () => { const { exit } = process; let code; process.exit = (given) => { code = given; }; process.exit(3); process.exit = exit; assert.equal(code, 3); });
  test('sees its listeners as they are', () => { const seen = []; function first() { seen.push(this === bus); } bus.on('y', nothing).prependListener('y', first).emit('y');
    assert.deepEqual([seen, bus.listeners('y'), bus.on === bus.addListener, bus.on.name, Object.keys(new EventEmitter())], [[true], [first, nothing], true, 'addListener', ['_events', '_eventsCount', '_maxListeners']]); });`;

function fakeTimers(runner: Runner) {
  if (runner === mocha) return '';
  const [on, tick] =
    runner === nodeTest
      ? ['t.mock.timers.enable()', 't.mock.timers.tick']
      : ['useFakeTimers()', 'advanceTimersByTime'].map((call) => `${runner === jest ? 'jest' : 'vi'}.${call}`);
  return `test('leaves fake timers on', (${runner === nodeTest ? 't' : ''}) => { ${on}; let fired; setTimeout(() => { fired = true; }, 9000); ${tick}(9000); assert.ok(fired); });`;
}

const LATE = `${HELPERS} test('early', () => {}); const server = require('node:net').createServer();
  setTimeout(() => server.listen(0, '127.0.0.1', () => { afterAll(() => server.close()); test('late', async () => { await sleep(1200); assert.ok(server.listening); }); }), 1300);`;

describe.each(runners)('$name', (runner) => {
  test('in warn mode, each test ends as it does bare', async () => {
    // The head of a file loads the package, which a bare run must not.
    const sources = testFiles(
      { ...runner, head: runner.head.replace(/import \{ guardLeaks.*'haveleaked';|const \{ guardLeaks.*?;/, '') },
      { a: SOURCE + fakeTimers(runner), ...(runner === nodeTest && { b: LATE }) },
    );
    using project = new Project(sources);
    const statuses = async (options: object) => {
      const { tests, code } = await runner.run(project, { env: { HAVELEAKED_MODE: 'warn' }, ...options });
      return { code, ...Object.fromEntries(Object.entries(tests).map(([name, { status }]) => [name, status])) };
    };
    const bare = await statuses({ guarded: false });
    expect(Object.values(bare).filter((status) => status === 'failed')).toHaveLength(1);
    expect(await statuses({})).toEqual(bare);
  });
});

test.each([vitest, jest])(
  '$name: a project that the root config does not guard is never a quiet pass',
  async (runner) => {
    const leak = "test('leaks', () => { setInterval(() => {}, 5000); });";
    const own = (guarded: boolean) =>
      runner === jest
        ? { transform: {}, setupFilesAfterEnv: guarded ? ['haveleaked/jest/recommended'] : [] }
        : { test: { globals: true, setupFiles: guarded ? ['haveleaked/vitest/recommended'] : [] } };
    const member = (name: string, guarded: boolean, source: string) => ({
      [`${name}/package.json`]: JSON.stringify({ name }),
      [`${name}/x.test.js`]: source,
      [`${name}/${runner.name}.config.cjs`]: `module.exports = ${JSON.stringify(own(guarded))};`,
    });
    using project = new Project({
      ...member('one', false, runner === vitest ? leak : "test('t', () => {});"),
      ...member('two', false, "test('u', () => {});"),
    });
    const run = (guarded: boolean) =>
      runner.run(project, {
        guarded,
        summary: true,
        config: { projects: runner === jest ? ['<rootDir>/one', '<rootDir>/two'] : ['one', 'two'] },
      });
    const none = await run(runner === jest);
    expect(none.stderr).toMatch(
      /could not check: the tests of the project 'one' were not checked; add setupFiles\w*: \['haveleaked[^]*project 'two'/,
    );
    expect(none.code).toBe(1);
    if (runner === vitest) expect((await run(true)).failed).toEqual(['leaks']);
    project.write(member('one', true, "test('t', () => {});"));
    const some = await run(runner === jest);
    expect(some.stderr).toMatch(/checked 1 test\n\n {2}note: the tests of the project 'two' were not checked/);
    expect(some.code).toBe(0);
  },
);

test("Mocha's entry works from a team's own file, and a bad config is one line", async () => {
  using project = new Project({
    'setup.cjs': "require('haveleaked/mocha/recommended');",
    'a.test.js': "it('leaks', () => { setInterval(() => {}, 5000); });",
  });
  const run = () => mocha.run(project, { guarded: false, args: ['--require', './setup.cjs'] });
  expect(await run()).toMatchObject({ failed: ['leaks'], stderr: expect.stringContaining('checked 1 test') });
  project.write({ 'haveleaked.config.json': '{ "preset": "lax" }' });
  expect(await run()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^haveleaked: 'preset' in .*not 'lax'\n$/),
  });
});

test.each(['bun', 'deno'])('%s is refused by name', async (name) => {
  using project = new Project();
  const { output } = await project.node([
    '-e',
    `process.versions.${name} = '2'; require('haveleaked').snapshot().catch((error) => console.log(error.message));`,
  ]);
  expect(output).toMatch(new RegExp(`^haveleaked could not check: ${name} is not supported`, 'i'));
});
