import fs from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { INSTALL, packInto, succeed } from '../support/packed';
import { Project, root } from '../support/project';

// These install for real, from the npm registry or its cache.

const versionOf = (name: string) =>
  `${name}@${JSON.parse(fs.readFileSync(path.join(root, 'node_modules', name, 'package.json'), 'utf8')).version}`;

const LEAK = "('leaks', () => {\n  setInterval(() => {}, 5000);\n});\n";
const TYPED = `import { defineConfig, eventually, findLeaks, haveLeaked, ignoringKind, ignoringWhere, setDefaults, snapshot, verifyNoGrowth, type ResourceBase } from 'haveleaked';
import { plugins } from 'haveleaked/plugins';
import { consistOf, haveField, haveLen } from 'haveleaked/matchers';
import { testContext } from 'haveleaked/harness';
import { ignoringImage, watchContainers } from 'haveleaked/containers';
import { useNamespace } from 'haveleaked/kubernetes';
import 'haveleaked/namespaces';
import 'haveleaked/mocha';
import 'haveleaked/node-test';
import why from 'haveleaked/why';
import { guardLeaks } from 'haveleaked/vitest';
import 'haveleaked/jest';
import { expect as jestExpect } from '@jest/globals';
declare module 'haveleaked' { interface ResourceKinds { lease: ResourceBase<'lease'> } }
declare module 'haveleaked/plugins' { interface PluginTypes { greeter: () => string } }
export async function check() {
  const { expect } = await import('vitest');
  const before = await snapshot({ containers: { label: 'a' } });
  guardLeaks({ ignore: [ignoringKind('lease'), ignoringImage('x'), haveField('port', 1), (leak) => leak.kind === 'server' && leak.port === 80] });
  plugins('greeter').register('a', () => 'hello');
  await expect(before).not.toHaveLeaked('name', /x/, expect.objectContaining({}));
  await jestExpect(before).not.toHaveLeaked();
  await eventually(snapshot).shouldNot(haveLeaked(before));
  await testContext().eventually(() => [1]).should(consistOf(1, (n) => n > 0));
  await eventually((a: number) => [a]).withArguments(1).should(haveLen(1));
  // @ts-expect-error a wrong argument
  eventually((a: number) => a).withArguments('1');
  // @ts-expect-error a missing argument
  await eventually((a: number) => a).should(() => true);
  // @ts-expect-error no filter
  await expect(before).toHaveLeaked(3);
  // @ts-expect-error no baseline
  await findLeaks(snapshot);
  why();
  const [text, time] = [process.env['TEXT'], process.env['CI'] ? 1 : undefined];
  await findLeaks(await snapshot({ preset: undefined, containers: { endpoint: text, label: text, timeout: time } }), { timeout: time });
  guardLeaks({ timeout: time, kubernetes: { context: text, name: text }, rules: { holds: undefined }, ignore: [ignoringWhere({ test: text })] });
  defineConfig({ knownLeaks: text, report: { json: text } });
  setDefaults({ eventuallyTimeout: time });
  watchContainers({ endpoint: text, backoff: { max: time } });
  await useNamespace('a', { kubeconfig: text });
  await verifyNoGrowth(() => testContext({ grace: time }), { calls: time });
}`;

let packed: Project;
let tarball: string;

beforeAll(async () => {
  const tsconfig = {
    compilerOptions: {
      strict: true,
      module: 'nodenext',
      target: 'es2022',
      noEmit: true,
      exactOptionalPropertyTypes: true,
      noUncheckedIndexedAccess: true,
      noPropertyAccessFromIndexSignature: true,
      noImplicitOverride: true,
      isolatedModules: true,
      lib: ['esnext', 'dom'],
      types: ['node'],
    },
    files: ['typed.mts', 'typed.cts'],
  };
  packed = new Project(
    { 'typed.mts': TYPED, 'typed.cts': TYPED, 'tsconfig.json': JSON.stringify(tsconfig) },
    { linked: false },
  );
  tarball = await packInto(packed);
  await succeed(
    packed,
    'npm',
    ...INSTALL,
    tarball,
    ...['vitest', 'jest', 'mocha', 'typescript', '@types/node'].map(versionOf),
  );
}, 500_000);
afterAll(() => packed[Symbol.dispose]());

test.each([
  [
    'vitest',
    {
      'v.test.ts': `import { test } from 'vitest'; test${LEAK}`,
      'vitest.config.mjs': "export default { test: { setupFiles: ['haveleaked/vitest/recommended'] } };",
    },
    ['node_modules/vitest/vitest.mjs', 'run', 'v.test'],
  ],
  [
    'jest',
    {
      'j.test.js': `test${LEAK}`,
      'jest.config.js': "module.exports = { setupFilesAfterEnv: ['haveleaked/jest/recommended'] };",
    },
    ['node_modules/jest/bin/jest.js', 'j.test'],
  ],
  [
    'mocha',
    { 'm.test.js': `it${LEAK}` },
    ['node_modules/mocha/bin/mocha.js', '--require', 'haveleaked/mocha/recommended', 'm.test.js'],
  ],
  [
    'node:test',
    { 'n.test.js': `require('node:test')${LEAK}` },
    ['--import', 'haveleaked/node-test/recommended', '--test', 'n.test.js'],
  ],
])('from a tarball, the one line guards %s', async (_, files, args) => {
  packed.write(files);
  const { code, output } = await packed.node(args);
  expect(output).toMatch(/1 resource leaked by "leaks"[^]*\.test\.[jt]s:2:3/);
  expect(code).toBe(1);
});

test('the types hold for ES modules and CommonJS, under the strictest settings', async () => {
  const { output } = await packed.node(['node_modules/typescript/bin/tsc', '--listFiles']);
  expect(output).toContain('haveleaked/dist/entries/index.d.ts');
  // The runners' own declarations do not all compile under these.
  const errors = output.split('\n').filter((line) => line.includes('error TS'));
  expect(errors.filter((line) => !/^node_modules\/(?!haveleaked\/)/.test(line))).toEqual([]);
});

// Vitest's set-up files are ES modules however they are resolved, since Yarn's Plug'n'Play resolves them as require() would.
const ONLY_ESM = ['vitest/recommended'];

test.each([
  ['publint', 'run', '--strict'],
  ['attw', '--exclude-entrypoints', ...ONLY_ESM, '--'],
])('%s finds nothing', async (tool, ...flags) => {
  const { code, output } = await packed.start(path.join(root, 'node_modules/.bin', tool), [...flags, tarball]).ended;
  expect(code, output).toBe(0);
});

test('from a git URL it builds itself, and the command works', async () => {
  using repository = new Project({}, { linked: false });
  for (const name of ['src', 'scripts', 'package.json', 'package-lock.json', 'tsconfig.json'])
    fs.cpSync(path.join(root, name), repository.path(name), { recursive: true });
  await succeed(
    repository,
    'sh',
    '-c',
    'git init -q && git add -A && git -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit -qm test',
  );
  using project = new Project({}, { linked: false });
  await succeed(project, 'npm', ...INSTALL, `git+file://${repository.dir}`);
  expect(await succeed(project, process.execPath, '-p', "typeof require('haveleaked').snapshot")).toBe('function\n');
  expect((await project.start('node_modules/.bin/haveleaked', ['run', '--', 'true']).ended).stderr).toContain(
    'no leaks',
  );
}, 500_000);

test('an install is a few small packages without scripts, and has the licences of what is bundled', async () => {
  using project = new Project({}, { linked: false });
  await succeed(project, 'npm', ...INSTALL, tarball);
  const packages = Object.values<any>(JSON.parse(project.read('package-lock.json')).packages).slice(1);
  expect(packages.length).toBeLessThanOrEqual(10);
  expect(packages.filter(({ hasInstallScript }) => hasInstallScript)).toEqual([]);
  expect(parseInt(await succeed(project, 'du', '-sk', 'node_modules'))).toBeLessThan(10_000);
  expect(project.read('node_modules/haveleaked/dist/vendor/LICENSES.md')).toMatch(/## dockerode [^]*## ssh2 /);
});
