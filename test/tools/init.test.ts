import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ConfigEditor } from '../../src/tools/init/config-editor';
import { survey } from '../../src/tools/init/survey';
import { cli, Project } from '../support/project';

const scripts = (test: string, more = {}) => JSON.stringify({ scripts: { test }, ...more }, null, 2);
const [GUARD, RUN] = ["'haveleaked/vitest/recommended'", "'haveleaked/vitest/global-setup'"];

/** Carries out the plan, and checks that a second one is empty. */
function apply(files: Record<string, string | Buffer>) {
  using project = new Project(files, { linked: false });
  const { changes, handwork } = survey(project.dir).plan;
  const changed = Object.fromEntries(changes.map(({ file, after }) => [file.slice(project.dir.length + 1), after]));
  project.write(changed);
  expect(survey(project.dir).plan.changes).toEqual([]);
  return { changed, handwork };
}

test.each([
  [
    "\uFEFFexport default defineConfig({\r\n\ttest: {\r\n\t\tsetupFiles: './own.ts' // ours\r\n\t}\r\n});\r\n",
    `\uFEFFexport default defineConfig({\r\n\ttest: {\r\n\t\tsetupFiles: [${GUARD}, './own.ts'], // ours\r\n\t\tglobalSetup: [${RUN}]\r\n\t}\r\n});\r\n`,
  ],
  [
    'const config = {\n  plugins: [],\n} satisfies X;\nexport default config;',
    `const config = {\n  plugins: [],\n  test: {\n    setupFiles: [${GUARD}],\n    globalSetup: [${RUN}],\n  },\n} satisfies X;\nexport default config;`,
  ],
  [
    'export default mergeConfig(base, defineConfig(() => ({ test: { setupFiles: [...own], globalSetup: [] } })));',
    `export default mergeConfig(base, defineConfig(() => ({ test: { setupFiles: [${GUARD}, ...own], globalSetup: [${RUN}] } })));`,
  ],
])('keeps the way that a config is written: %j', (before, after) => {
  expect(apply({ 'package.json': scripts('vitest'), 'vitest.config.ts': before }).changed).toEqual({
    'vitest.config.ts': after,
  });
});

test.each([
  ['export default { test: { ...shared } };', '...shared may set setupFiles'],
  ['export default { test: { setupFiles: files } };', 'not a list that is written out'],
  ['export default preset({});', 'preset() makes its settings'],
  ['const c = { test: {} }; c.test.setupFiles = []; export default c;', 'changes `c`'],
  ['export default {', 'cannot be parsed'],
  [Buffer.from('\uFEFFexport default {};', 'utf16le'), 'not saved as UTF-8'],
])('leaves alone what it cannot edit safely: %s', (source, reason) => {
  const { changed, handwork } = apply({ 'package.json': scripts('vitest'), 'vitest.config.ts': source });
  expect([changed, handwork]).toMatchObject([
    {},
    [
      {
        reason: expect.stringContaining(reason),
        lines: [expect.stringContaining(GUARD), expect.stringContaining(RUN)],
      },
    ],
  ]);
  expect(changed).toEqual({});
});

test.each([
  [`// ${GUARD} ${RUN}\nexport default preset({});`, 1],
  [`export default preset({ include: ['src/**'], setupFiles: ['${GUARD}'], globalSetup: ['${RUN}'] }); /* done */`, 0],
])('takes a config that it cannot edit as done only if its code has the lines: %s', (source, left) => {
  expect(apply({ 'package.json': scripts('vitest'), 'vitest.config.ts': source }).handwork).toHaveLength(left);
});

test('keeps a CommonJS hook of node:test in force', () => {
  const { changed } = apply({ 'package.json': scripts('node -r ts-node/register --test') });
  expect(changed['package.json']).toContain(
    'node --require haveleaked/node-test/recommended -r ts-node/register --test',
  );
});

test('does not break a runner that is too old', () => {
  const { changed, handwork } = apply({
    'package.json': scripts('jest'),
    'node_modules/jest/package.json': '{ "version": "27.5.1" }',
  });
  expect([changed, handwork[0]?.reason]).toEqual([
    {},
    expect.stringContaining('needs jest 29 or later, and this is 27.5.1'),
  ]);
});

test('finds each runner of a workspace', () => {
  const { changed, handwork } = apply({
    'pnpm-workspace.yaml': "packages:\n  - 'p/*'\n  - '!p/out'\n",
    'p/out/package.json': scripts('vitest'),
    'p/v/package.json': scripts('vitest run'),
    'p/j/package.json': scripts('jest && jest --config ./e2e.json', { jest: { rootDir: 'src' } }),
    'p/j/e2e.json': '{ "globalSetup": "./up.js", "projects": [{ "displayName": "a" }] }',
    'p/m/package.json': scripts('mocha'),
    'p/m/.mocharc.yml': '# ours\nrequire:\n  - ts-node/register # first\n',
    'p/n/package.json': scripts('tsc && A=1 node --test dist'),
  });
  expect(Object.keys(changed).sort()).toEqual([
    'p/j/e2e.json',
    'p/j/package.json',
    'p/m/.mocharc.yml',
    'p/n/package.json',
    'p/v/vitest.config.mjs',
  ]);
  expect(JSON.parse(changed['p/j/package.json']!).jest).toEqual({
    rootDir: 'src',
    setupFilesAfterEnv: ['haveleaked/jest/recommended'],
    globalSetup: 'haveleaked/jest/global-setup',
    globalTeardown: 'haveleaked/jest/global-teardown',
  });
  expect(JSON.parse(changed['p/j/e2e.json']!)).toEqual({
    globalSetup: './up.js',
    projects: [{ displayName: 'a', setupFilesAfterEnv: ['haveleaked/jest/recommended'] }],
  });
  expect(handwork[0]?.lines[0]).toContain('in the function of ./up.js');
  expect(changed['p/m/.mocharc.yml']).toBe(
    '# ours\nrequire:\n  - haveleaked/mocha/recommended\n  - ts-node/register # first\n',
  );
  expect(changed['p/n/package.json']).toContain(
    'tsc && A=1 haveleaked run -- node --import haveleaked/node-test/recommended --test dist',
  );
});

test('an edit of any JSON adds the one item and changes nothing else', () => {
  const others = fc.dictionary(fc.stringMatching(/^x\w*$/), fc.jsonValue({ maxDepth: 2 }));
  const list = fc.option(fc.array(fc.string()), { nil: undefined });
  fc.assert(
    fc.property(others, others, list, fc.constantFrom('', '  ', '\t'), (outer, inner, own, indent) => {
      const editor = new ConfigEditor(JSON.stringify({ ...outer, a: { list: own, ...inner } }, null, indent), true);
      editor.prepend(['a', 'list'], 'new');
      expect(editor.text && JSON.parse(editor.text)).toEqual(
        JSON.parse(JSON.stringify({ ...outer, a: { ...inner, list: ['new', ...(own ?? [])] } })),
      );
    }),
    { seed: 15 },
  );
});

test('shows the diff and asks, and an old suite is then green and guarded', async () => {
  const manifest = scripts('node node_modules/jest/bin/jest.js');
  const leak = (name: string) => `test('${name}', () => { setInterval(() => {}, 5000); });\n`;
  using project = new Project({ 'package.json': manifest, 'a.test.js': leak('old') });
  const init = (answers: string, ...flags: string[]) => {
    const { child, ended } = project.start(process.execPath, [cli, 'init', ...flags]);
    child.stdin.end(answers);
    return ended;
  };
  expect((await init('', '--dry-run')).stdout).toMatch(/^package\.json\n@@[^]*\+ +"setupFilesAfterEnv"(?![^]*y\/N)/);
  expect((await init('n\n')).stdout).toContain('Change 1 file? [y/N]');
  expect(project.read('package.json')).toBe(manifest);
  expect(await init('y\ny\n')).toMatchObject({ code: 0, stderr: expect.stringContaining('has 1 known leak') });
  expect((await init('', '--yes')).stderr).toBe('haveleaked: everything is set up already\n');
  project.write({ 'a.test.js': leak('old') + leak('new') });
  expect((await project.node(['node_modules/jest/bin/jest.js'])).stderr).toMatch(/1 failed, 1 passed[^]*1 known leak/);
});

test.each([
  ['y\nn\nn\n', [], false],
  ['', ['--yes', '--no-record'], false],
  ['y\nn\ny\n', [], true],
])('with the answers %j and %j, a script runs: %s', async (answers, flags, runs) => {
  const manifest = { scripts: { pretest: 'touch emptied', test: 'node node_modules/jest/bin/jest.js' } };
  using project = new Project({ 'package.json': JSON.stringify(manifest), 'a.test.js': "test('a', () => {});" });
  const { child, ended } = project.start(process.execPath, [cli, 'init', ...flags]);
  child.stdin.end(answers);
  const { stdout } = await ended;
  expect(project.has('emptied')).toBe(runs);
  expect(stdout).toMatch(runs ? /pretest: touch emptied[^]*jest +guarded/ : /has not seen the guard load/);
});

test('names the test command that failed by itself', async () => {
  using project = new Project({
    'package.json': scripts('node node_modules/jest/bin/jest.js'),
    'a.test.js': "test('red', () => { throw new Error('its own'); });",
  });
  expect(await project.node([cli, 'init', '--yes'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('`npm test` in the root failed'),
  });
});

test('without a runner it is an error', async () => {
  using project = new Project({}, { linked: false });
  expect(await project.node([cli, 'init', '--yes'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('no config or script'),
  });
});
