import path from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { installed } from '../support/packed';
import { Project } from '../support/project';

const NODE = `node-linux-${process.arch}`;
const LEAK = "test('leaks', () => { require('node:fs').writeFileSync('ran', ''); setInterval(() => {}, 5000); });";

let tools: Project;
beforeAll(
  async () => void (tools = await installed({}, 'vitest@latest', 'jest@latest', 'mocha@latest', `${NODE}@24`)),
  600_000,
);
afterAll(() => tools[Symbol.dispose]());

let made = 0;

/** A package below the one that has the newest runners installed. */
function projectWith(scripts: Record<string, string>, files: Record<string, string>) {
  const folder = `p${++made}`;
  const at = (name: string) => path.join(folder, name);
  const all = { 'package.json': JSON.stringify({ scripts }), ...files };
  tools.write(Object.fromEntries(Object.entries(all).map(([name, text]) => [at(name), text])));
  const PATH = [tools.path(`node_modules/${NODE}/bin`), tools.path('node_modules/.bin'), process.env.PATH].join(':');
  const start = (command: string) => tools.start('sh', ['-c', `cd ${folder} && exec ${command}`], { PATH });
  return {
    start,
    run: (command: string) => start(command).ended,
    has: (name: string) => tools.has(at(name)),
    read: (name: string) => tools.read(at(name)),
  };
}

const INIT = 'haveleaked init --yes --no-record';
const GLOBALS = 'export default { test: { globals: true } };';

test.each([
  ['vitest run', { 'vitest.config.mjs': GLOBALS, 'a.test.js': LEAK }],
  ['jest', { 'a.test.js': LEAK }],
  ['mocha a.test.js', { 'a.test.js': `const test = it; ${LEAK}` }],
  ['node --test', { 'a.test.js': `const test = require('node:test'); ${LEAK}` }],
  ['vitest run --root web', { 'web/vitest.config.mjs': GLOBALS, 'web/a.test.js': LEAK }],
  ['cd web && jest', { 'web/jest.config.js': 'module.exports = {};', 'web/a.test.js': LEAK }],
])('guards `%s` under the newest runner, and sees that without running a test', async (script, files) => {
  const project = projectWith({ test: script }, files);
  const { stdout, output } = await project.run(INIT);
  expect(stdout, output).toMatch(/^test +\S+ +guarded$/m);
  expect(project.has('ran') || project.has('web/ran')).toBe(false);
  expect((await project.run('npm test')).output).toContain('leaked by "leaks"');
});

test.each([
  ['a flag replaces the line', 'jest --forceExit --setupFilesAfterEnv ./own.js', 'module.exports = {};'],
  [
    'the config sets the key again',
    'jest --forceExit',
    "module.exports = {};\nmodule.exports.setupFilesAfterEnv = ['./own.js'];",
  ],
  [
    'the config depends on the script',
    'jest --forceExit',
    "module.exports = {};\nif (process.env.npm_lifecycle_event === 'test') module.exports.setupFilesAfterEnv = [];",
  ],
])('does not say "guarded" where %s, and gives the line', async (_, script, config) => {
  const { stdout, output } = await projectWith(
    { test: script },
    { 'jest.config.js': config, 'own.js': '', 'a.test.js': LEAK },
  ).run(INIT);
  expect(stdout, output).toMatch(/^test +jest +not guarded: .*haveleaked\/jest\/recommended/m);
});

test('a runner that a script calls twice must load the guard both times', async () => {
  const statusOf = async (script: string) => {
    const files = { 'jest.config.js': 'module.exports = {};', 'a.test.js': LEAK };
    return (await projectWith({ test: script }, files).run(INIT)).stdout;
  };
  expect(await statusOf('jest a.test && jest a.test')).toMatch(/^test +jest +guarded\ntest +jest +guarded$/m);
  expect(await statusOf('jest a.test || jest a.test')).toContain("not guarded: only 1 of the script's 2 calls");
});

test('lists only test scripts, and runs none that does more than test', async () => {
  const scripts = {
    test: 'jest',
    'test:unit': 'jest a.test',
    release: 'jest && touch released',
    'build:e2e': 'tsc',
    'test:types': 'tsc',
    setup: 'playwright install',
  };
  const project = projectWith(scripts, { 'a.test.js': LEAK });
  const { stdout } = await project.run(INIT);
  expect(stdout.trim().split('\n\n').at(-1)).toMatch(
    /^This runs:[^]*\ntest +jest +guarded\ntest:unit +jest +guarded\nrelease +jest +not seen.*$/,
  );
  expect(project.has('released')).toBe(false);
});

test.each(['', 'first, second'])(
  "the line for a global set-up that is an ES module works as pasted, with the parameters '%s'",
  async (parameters) => {
    const setUp = (line: string) => `export default async function up(${parameters}) {\n${line}\n}`;
    const files = {
      'jest.config.json': '{ "globalSetup": "./up.mjs", "transform": {} }',
      'a.test.js': "test('a', () => {});",
    };
    const { stdout } = await projectWith({ test: 'jest' }, { ...files, 'up.mjs': setUp('') }).run(
      'haveleaked init --dry-run',
    );
    const line = /^ +(await .*global-setup.*)/m.exec(stdout)![1]!;
    expect(line).toContain(`.default(${parameters})`);
    const { code, output } = await projectWith({}, { ...files, 'up.mjs': setUp(line) }).run('jest');
    expect(code, output).toBe(0);
  },
);

test.each([1, 2])(
  'Ctrl-C during run %i stops at once, with the config wholly changed and nothing recorded',
  async (run) => {
    const project = projectWith(
      { test: 'mocha a.js' },
      {
        'a.js': `it('is slow', (done) => { const fs = require('node:fs'); fs.appendFileSync('starts', 'x'); setTimeout(done, fs.statSync('starts').size === ${run} ? 60000 : 0); }).timeout(0);`,
      },
    );
    const { child, ended } = project.start('haveleaked init --yes');
    await vi.waitUntil(() => project.has('starts') && project.read('starts').length === run, { timeout: 100_000 });
    process.kill(-child.pid!, 'SIGINT');
    expect(await ended).toMatchObject({ code: 130, stderr: expect.stringContaining('interrupted') });
    expect([project.read('starts').length, project.has('haveleaked.known.json')]).toEqual([run, false]);
    expect(project.read('package.json')).toContain('haveleaked/mocha/recommended');
  },
);
