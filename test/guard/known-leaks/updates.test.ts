import { describe, expect, test } from 'vitest';
import { Project } from '../../support/project';
import { jest, mocha, runners, testFiles, vitest } from '../../support/runners';

const KNOWN = 'haveleaked.known.json';
const UPDATE = { HAVELEAKED_UPDATE: '1' };
const GUARDED = { summary: true } as const;
const HELPER = { 'poll.cjs': 'exports.poll = function poll() { setInterval(() => {}, 5000); };' };
const entries = (project: Project) => JSON.parse(project.read(KNOWN)).leaks;

const BY_PROJECT = `test('t', () => {
  if (globalThis.DRIVER === 'one') setInterval(() => {}, 5000);
  if (globalThis.DRIVER === 'two') require('node:net').createServer().listen(0, '127.0.0.1');
});`;
const DRIVERS = { 'one.cjs': "globalThis.DRIVER = 'one';", 'two.cjs': "globalThis.DRIVER = 'two';" };
const vitestProjects = ['one', 'two'].map((name) => ({
  test: { name, globals: true, setupFiles: [`./${name}.cjs`, 'haveleaked/vitest/recommended'] },
}));
const jestProjects = (named: boolean) =>
  ['one', 'two'].map((name) => ({
    ...(named && { displayName: name }),
    transform: {},
    setupFilesAfterEnv: [`./${name}.cjs`, 'haveleaked/jest/recommended'],
  }));

test.each([
  ['Vitest', vitest, vitestProjects, ['--project=one']],
  ['Jest', jest, jestProjects(true), ['--selectProjects', 'one']],
  ['Jest, without names', jest, jestProjects(false), []],
])('an update keeps the entries of every project of %s', async (_, runner, projects, onlyOne) => {
  const old = { file: `a.test.${runner.extension}`, test: 't', kind: 'worker', causes: 1 };
  using project = new Project({
    ...DRIVERS,
    ...testFiles(runner, { a: BY_PROJECT }),
    [KNOWN]: JSON.stringify({ format: 'haveleaked-known-leaks', version: 4, leaks: [old] }),
  });
  const options = { ...GUARDED, config: { projects } };
  for (const args of [[], onlyOne]) {
    await runner.run(project, { ...options, env: UPDATE, args });
    expect(entries(project).map(({ kind }: any) => kind)).toEqual(expect.arrayContaining(['server', 'timer']));
    expect(entries(project)).toHaveLength(2);
  }
  expect(await runner.run(project, options)).toMatchObject({ code: 0 });
});

describe.each(runners)('$name', (runner) => {
  const write = (project: Project, a: string) => project.write(testFiles(runner, { a }));

  test('an update keeps the entries of a test that failed before it leaked', async () => {
    using project = new Project();
    write(
      project,
      "test('t', () => { if (process.env.BROKEN) throw new Error('red'); setInterval(() => {}, 5000); });",
    );
    await runner.run(project, { ...GUARDED, env: UPDATE });
    await runner.run(project, { ...GUARDED, env: { ...UPDATE, BROKEN: '1' } });
    expect(entries(project)).toMatchObject([{ test: 't', kind: 'timer' }]);
  });

  test('the entry of a warning excuses no failure', async () => {
    const withListener = (body: string) =>
      `const bus = new (require('node:events'))(); test('t', () => { bus.on('news', () => {${body}}); });
      test('later', () => { bus.emit('news'); });`;
    using project = new Project();
    write(project, withListener(''));
    await runner.run(project, { ...GUARDED, env: UPDATE });
    expect(entries(project)).toMatchObject([{ seen: 'late warning' }]);
    write(project, withListener("console.log('too late')"));
    expect(await runner.run(project, GUARDED)).toMatchObject({ code: 1, output: expect.stringContaining('leaked') });
  });

  test('a new caller of a recorded helper is a new leak', async () => {
    const calling = (name: string, times = 1) =>
      `test('${name}', () => {${"\nrequire('./poll.cjs').poll();".repeat(times)}\n});`;
    using project = new Project(HELPER);
    write(project, calling('old'));
    await runner.run(project, { ...GUARDED, env: UPDATE });
    for (const source of [calling('old', 2), calling('new') + calling('old')]) {
      write(project, source);
      expect(await runner.run(project, GUARDED)).toMatchObject({ code: 1, output: expect.stringContaining('leaked') });
    }
  });
});

test.each([false, true])('in another file of Mocha, a new caller is a new leak (parallel: %s)', async (parallel) => {
  const source = "test('t', () => { require('./poll.cjs').poll(); });";
  using project = new Project({ ...HELPER, ...testFiles(mocha, { b: source, c: "test('clean', () => {});" }) });
  await mocha.run(project, { ...GUARDED, parallel, env: UPDATE });
  expect(await mocha.run(project, { ...GUARDED, parallel })).toMatchObject({ code: 0 });
  project.write(testFiles(mocha, { a: source }));
  expect(await mocha.run(project, { ...GUARDED, parallel })).toMatchObject({
    code: 1,
    output: expect.stringMatching(/a\.test\.\w+/),
  });
});
