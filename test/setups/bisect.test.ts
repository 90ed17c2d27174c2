import fs from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { cli, Project } from '../support/project';
import { mocha, runners, testFiles, type Runner } from '../support/runners';

const CONFIGS = {
  'vitest.config.mjs': "export default { test: { globals: true, setupFiles: ['haveleaked/vitest/recommended'] } };",
  'jest.config.json': '{ "transform": {}, "setupFilesAfterEnv": ["haveleaked/jest/recommended"] }',
};
const MOCHA = ['node_modules/mocha/bin/mocha.js', '*.test.js'];
const COMMANDS: Record<string, string[]> = {
  vitest: ['node_modules/vitest/vitest.mjs', 'run'],
  jest: ['node_modules/jest/bin/jest.js'],
  mocha: [...MOCHA, '--require', './node_modules/haveleaked/dist/entries/mocha/recommended.js'],
  'node-test': ['--import', 'haveleaked/node-test/recommended', '--test'],
};
const HEAD = "const assert = require('node:assert'), fs = require('node:fs');";

const projectOf = (runner: Runner, sources: Record<string, string>) =>
  new Project({
    ...CONFIGS,
    ...testFiles(runner, Object.fromEntries(Object.entries(sources).map(([name, text]) => [name, HEAD + text]))),
  });

const argsOf = (runner: Runner, flags: string[]) => [
  cli,
  'bisect',
  '--json',
  'found.json',
  ...flags,
  '--',
  process.execPath,
  ...COMMANDS[runner.name]!,
];

async function bisect(runner: Runner, project: Project, ...flags: string[]) {
  const outcome = await project.node(argsOf(runner, flags));
  expect(project.has('found.json'), outcome.output).toBe(true);
  return { ...outcome, ...JSON.parse(project.read('found.json')) };
}

const names = (tests: { test: string }[]) => tests.map(({ test }) => test);

describe.each(runners)('$name', (runner) => {
  test('names two culprits and their values, runs no getter, shows no secret, and gives a replay', async () => {
    using project = projectOf(runner, {
      a: `class Cart { #items = []; add(item) { this.#items.push(item); } size() { return this.#items.length; } }
        const cart = new Cart(), lazy = { get value() { fs.writeFileSync('getter-ran', ''); } };
        test('same (name', () => {});
        test('adds', () => cart.add('pear'));
        test('same (name', () => { process.env.API_TOKEN = ['hush', 'hush'].join('-'); });
        test('idles', () => {});
        test('starts empty', () => { void lazy; assert.ok(cart.size() === 0 || !process.env.API_TOKEN); });`,
    });
    const { code, version, findings, output } = await bisect(runner, project);
    expect([code, version, findings.length], output).toEqual([1, 1, 1]);
    const [{ verdict, victim, culprits, differences, replay }] = findings;
    expect([verdict, victim.test, names(culprits)]).toEqual(['polluted', 'starts empty', ['adds', 'same (name']]);
    expect(JSON.stringify(differences)).toMatch(/cart\.#items/);
    expect(JSON.stringify(differences)).toContain('API_TOKEN');
    expect(output + project.read('found.json')).not.toContain('hush-hush');
    expect(project.has('getter-ran')).toBe(false);
    const again = (command: string) =>
      project.start('sh', ['-c', command.replace('npx haveleaked', `node ${cli}`)]).ended;
    expect((await again(replay)).code).toBe(1);
    expect((await again(replay.replace(/--replay \S+ /, ''))).code).toBe(0);
  });

  test('finds a culprit in another file of a green suite, with a reset', async () => {
    using project = projectOf(runner, {
      a: "test('reads', () => assert.ok(!fs.existsSync('left')));",
      b: "test('idles', () => {}); test('writes', () => fs.writeFileSync('left', ''));",
    });
    const { findings, output } = await bisect(runner, project, '--shuffle', '2', '--reset', 'rm -f left');
    expect(findings, output).toMatchObject([
      {
        verdict: 'polluted',
        victim: { test: 'reads' },
        culprits: [{ file: `b.test.${runner.extension}`, test: 'writes' }],
      },
    ]);
  });
});

test.each([
  ['depends', "let made; test('makes', () => { made = true; }); test('victim', () => assert.ok(made));", ['makes']],
  ['fails-alone', "test('idles', () => {}); test('victim', () => assert.fail('broken'));", []],
  [
    'unsteady',
    "test('idles', () => {}); test('victim', () => { fs.appendFileSync('runs', '.'); assert.ok(fs.statSync('runs').size % 2 === 0); });",
    [],
  ],
])('gives the verdict %s', async (verdict, a, culprits) => {
  using project = projectOf(mocha, { a });
  const { findings } = await bisect(mocha, project, '--test', 'victim');
  expect(findings.map((found: any) => [found.verdict, names(found.culprits)])).toEqual([[verdict, culprits]]);
});

test('finds one culprit among 2,000 tests in 100 files in at most 32 runs', async () => {
  const body = (file: number, index: number) =>
    ({ '3 2': 'globalThis.isDirty = true;', '99 19': 'assert.ok(!globalThis.isDirty);' })[`${file} ${index}`] ?? '';
  const source = (file: number) =>
    Array.from({ length: 20 }, (_, index) => `test('${file} ${index}', () => { ${body(file, index)} });`).join('\n');
  using project = projectOf(
    mocha,
    Object.fromEntries(Array.from({ length: 100 }, (_, file) => [`f${String(file).padStart(2, '0')}`, source(file)])),
  );
  const [{ culprits, runs }] = (await bisect(mocha, project)).findings;
  expect(names(culprits)).toEqual(['3 2']);
  expect(runs).toBeLessThanOrEqual(32);
});

test('says so when the values could not be read', async () => {
  using project = projectOf(mocha, {
    a: `let isDirty; test('pollutes', () => { isDirty = true; });
      describe('d', () => { beforeEach(() => assert.ok(!isDirty)); test('victim', () => {}); });`,
  });
  const { findings, stdout } = await bisect(mocha, project);
  expect(findings).toMatchObject([{ verdict: 'polluted', culprits: [{ test: 'pollutes' }], unread: true }]);
  expect(stdout).toContain('could not be read');
  expect(stdout).not.toContain('nothing that it can reach');
});

test('a leak of ours is no failure to it', async () => {
  using project = projectOf(mocha, { a: "test('leaks', () => { setTimeout(() => {}, 2000); });" });
  expect(await bisect(mocha, project)).toMatchObject({ code: 0, findings: [] });
});

test('without the guard it says how to add it', async () => {
  using project = projectOf(mocha, { a: "test('t', () => {});" });
  expect(await project.node([cli, 'bisect', '--', process.execPath, ...MOCHA])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('npx haveleaked init'),
  });
});

test('Ctrl-C gives the best result so far, and leaves no process', async () => {
  using project = projectOf(mocha, {
    a: `fs.appendFileSync('runs', '.'); let isDirty;
      if (fs.statSync('runs').size === 5) { fs.writeFileSync('pid', String(process.pid)); for (;;); }
      test('pollutes', () => { isDirty = true; });
      for (let n = 0; n < 30; n++) test('idles', () => {});
      test('victim', () => assert.ok(!isDirty));`,
  });
  const { child, ended } = project.start(process.execPath, argsOf(mocha, []));
  await vi.waitFor(() => expect(project.read('pid')).not.toBe(''), 60_000);
  child.kill('SIGINT');
  expect((await ended).stdout).toMatch(/"victim".* fails after \d+ other tests.*interrupted/);
  expect(fs.existsSync(`/proc/${project.read('pid')}`)).toBe(false);
});
