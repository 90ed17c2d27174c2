import fs from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { cli, Project } from '../support/project';
import { jest, mocha, runners, vitest, testFiles, type Runner } from '../support/runners';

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

const CACHE =
  "const cache = new Map(); test('fills', () => { if (globalThis.isCaching !== false) cache.set('apple', 5); }); test('victim', () => assert.equal(cache.size, 0));";

test.each([vitest, jest])(
  '$name: a file that is in two projects is looked into in the one where it fails',
  async (runner) => {
    using project = projectOf(runner, { a: CACHE });
    const each = (guard: string) => [
      ['plain', [guard, './plain.cjs']],
      ['caching', [guard]],
    ];
    project.write({
      'plain.cjs': 'globalThis.isCaching = false;',
      'vitest.config.mjs': `export default ${JSON.stringify({ test: { projects: each('haveleaked/vitest/recommended').map(([name, setupFiles]) => ({ test: { name, setupFiles, globals: true } })) } })};`,
      'jest.config.json': JSON.stringify({
        projects: each('haveleaked/jest/recommended').map(([displayName, setupFilesAfterEnv]) => ({
          displayName,
          setupFilesAfterEnv,
          transform: {},
        })),
      }),
    });
    const { findings, output } = await bisect(runner, project);
    expect(findings, output).toMatchObject([
      { verdict: 'polluted', project: 'caching', culprits: [{ test: 'fills' }] },
    ]);
    const replay = (command: string) =>
      project.start('sh', ['-c', command.replace('npx haveleaked', `node ${cli}`)]).ended;
    expect((await replay(findings[0].replay)).code).toBe(1);
    expect(await replay(findings[0].replay.replaceAll('@caching', ''))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('@plain'),
    });
    expect(await project.node(argsOf(runner, ['--test', 'misspelt']))).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no test that ran is named 'misspelt'"),
    });
  },
);

test.each([
  ['.only', `test('left out', () => {}); ${CACHE.replaceAll('test(', 'test.only(')}`],
  ['a victim that exits', CACHE.replace('assert.equal(cache.size, 0)', 'cache.size > 0 && process.exit(1)')],
  [
    'a count in the message',
    "const sent = []; test('mails', () => sent.push(1)); test('fills', () => sent.push(2)); test('victim', () => assert.deepEqual(sent, []));",
  ],
  ['a test that skips itself', `test('skips', function () { this.skip(); }); ${CACHE}`],
])('is not misled by %s', async (_, a) => {
  using project = projectOf(mocha, { a });
  const { findings, output } = await bisect(mocha, project);
  expect(
    findings.map(({ verdict, victim, culprits }: any) => [verdict, victim.test, names(culprits)]),
    output,
  ).toEqual([['polluted', 'victim', ['fills']]]);
});

test("tries a block before a test, which is not Mocha's own order", async () => {
  using project = projectOf(mocha, {
    a: "let isDirty; test('victim', () => assert.ok(!isDirty)); describe('d', () => { test('soils', () => { isDirty = true; }); });",
  });
  expect((await bisect(mocha, project, '--shuffle', '1')).findings).toMatchObject([
    { verdict: 'polluted', culprits: [{ test: 'd > soils' }] },
  ]);
});

test.each([
  ['jest', ['--roots', '.', '-w', '2', 'a.test', '--bail', '--shard=1/1']],
  ['vitest', ['--coverage', '--coverage.provider', 'v8', '--bail', '1']],
  ['mocha', ['--bail', '--jobs', '2', '--timeout', '9000']],
])('keeps the flags of %s: %j', async (name, flags) => {
  const runner = runners.find((one) => one.name === name)!;
  using project = projectOf(runner, { a: CACHE });
  const { stdout, output } = await project.node([...argsOf(runner, []), ...flags]);
  expect(stdout, output).toMatch(/"victim".* fails after "fills"/);
});

test('runs node:test within what the command sets up', async () => {
  const runner = runners.at(-1)!;
  using project = projectOf(runner, { a: `assert.ok(fs.existsSync('up')); ${CACHE}` });
  const script = `touch up; node ${COMMANDS[runner.name]!.join(' ')}; code=$?; rm up; exit $code`;
  const { stdout, output } = await project.node([cli, 'bisect', '--', 'sh', '-c', script]);
  expect(stdout, output).toMatch(/"victim".* fails after "fills"/);
});

test('draws no conclusion from a run that was not the planned one', async () => {
  using project = projectOf(mocha, {
    a: `fs.appendFileSync('runs', '.'); const isLater = fs.statSync('runs').size > 1; ${CACHE.replace("test('victim', () =>", "test('victim', function () { if (isLater) this.skip();").replace(/\);$/, ' });')}`,
  });
  expect(await bisect(mocha, project)).toMatchObject({
    code: 2,
    findings: [],
    stderr: expect.stringContaining('did not run what was planned'),
  });
});

test.each([vitest, jest])(
  "$name: the cause comes first, in the user's words, and a dependency's internals are folded",
  async (runner) => {
    const mock = runner === vitest ? 'vi' : 'jest';
    using project = projectOf(runner, {
      a: `const view = require('view'), load = ${mock}.fn().mockResolvedValue(1), unread = { count: 0 };
      test('soils', () => { view.render(); unread.count++; load(); load.mockRejectedValue(new Error('down')); ${mock}.useFakeTimers(); });
      test('victim', async () => { view.render(); await load(); });`,
    });
    project.write({
      'node_modules/view/index.js':
        'exports.render = () => { for (let n = 0; n < 30; n++) exports.fibers[n] = n; }; exports.fibers = {};',
    });
    const { findings, stdout } = await bisect(runner, project);
    expect(
      findings[0].differences
        .slice(0, 3)
        .map(({ alone, after }: any) => `${alone} > ${after}`)
        .sort(),
      stdout,
    ).toEqual([
      'a mock that resolves to 1 > a mock that rejects with Error: "down"',
      'is real > is fake',
      'no calls > 1 call',
    ]);
    expect(stdout).toMatch(/unread\.count.*\n +and 30 more values, all inside view\n/);
  },
);

test.each([vitest, jest])('$name: a spy that is left on the document or on a prototype is a row', async (runner) => {
  const mock = runner === vitest ? 'vi' : 'jest';
  using project = projectOf(runner, {
    a: `test('soils', () => { ${mock}.spyOn(document, 'querySelector').mockImplementation(${mock}.fn().mockReturnValue(null)); ${mock}.spyOn(Element.prototype, 'matches').mockReturnValue(false); });
    test('victim', () => { assert.ok(document.querySelector('body')); });`,
  });
  project.write({
    'vitest.config.mjs': CONFIGS['vitest.config.mjs'].replace('globals', "environment: 'jsdom', globals"),
    'jest.config.json': CONFIGS['jest.config.json'].replace('{', '{ "testEnvironment": "jsdom",'),
  });
  const { findings, stdout } = await bisect(runner, project);
  const rows = [
    { name: 'spy on globalThis.document.querySelector', alone: 'not there', after: 'a mock that returns null' },
    { name: 'spy on globalThis.Element.prototype.matches', alone: 'not there', after: 'a mock that returns false' },
  ];
  // On Node 20, Jest's sandbox does not list the classes among its globals.
  const listed = runner === jest && parseInt(process.versions.node) < 22 ? 1 : 2;
  expect(findings[0].differences.slice(0, listed), stdout).toEqual(rows.slice(0, listed));
});

test('a mock that is its own implementation is a row', async () => {
  using project = projectOf(jest, {
    a: `test('soils', () => { globalThis.load = jest.fn(); load.mockImplementation(load); });
    test('victim', () => { assert.equal(globalThis.load, undefined); });`,
  });
  const { findings, stdout } = await bisect(jest, project);
  expect(findings[0].differences[0], stdout).toMatchObject({ after: 'a mock that calls itself' });
});

test.each([
  ['a', 'still holds'],
  ['c', 'comes too late'],
])('without isolation, names the vi.mock of %s.test.mjs', async (mocker, words) => {
  using project = new Project({
    'vitest.config.mjs': `class ByName { shard(files) { return files; } sort(files) { return files.toSorted((a, b) => a.moduleId.localeCompare(b.moduleId)); } }
      export default { test: { globals: true, isolate: false, fileParallelism: false, sequence: { sequencer: ByName }, setupFiles: ['haveleaked/vitest/recommended'] } };`,
    'rate.mjs': 'export const rate = () => 2;',
    'price.mjs': "import { rate } from './rate.mjs'; export const price = () => rate();",
    [`${mocker}.test.mjs`]:
      "import { price } from './price.mjs';\nvi.mock('./rate.mjs', () => ({ rate: () => 10 }));\ntest('mocked', () => expect(price()).toBe(10));",
    'b.test.mjs': "import { price } from './price.mjs'; test('real', () => expect(price()).toBe(2));",
  });
  const { findings, output } = await bisect(vitest, project);
  expect(findings[0].differences.slice(0, 3), output).toContainEqual(
    expect.objectContaining({
      name: `${mocker}.test.mjs:2  vi.mock('./rate.mjs')`,
      after: expect.stringContaining(words),
    }),
  );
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
