import { afterAll, beforeAll, expect, test } from 'vitest';
import { INSTALL, packInto, succeed } from '../support/packed';
import { Project } from '../support/project';

let tools: Project;
let tarball: string;
let registry: string;

beforeAll(async () => {
  tools = new Project({}, { linked: false });
  tarball = await packInto(tools);
  await succeed(tools, 'npm', ...INSTALL, '--ignore-scripts', 'pnpm@10', '@yarnpkg/cli-dist@4');
  registry = (await succeed(tools, 'npm', 'config', 'get', 'registry')).trim();
}, 500_000);
afterAll(() => tools[Symbol.dispose]());

const TESTS = `import { createRequire } from 'node:module';
import { test } from 'vitest';
const require = createRequire(import.meta.url);
test('loads a dependency late', () => void require('ms'));
test('by a dependency', () => void require('lodash.debounce')(() => {}, 5000)());
test('by a workspace package', () => void require('lib').start());`;

test.each([
  ['npm', {}],
  ['pnpm', { 'pnpm-workspace.yaml': 'packages: [packages/*]\n' }],
  ['yarn', { 'yarn.lock': '', '.yarnrc.yml': 'nodeLinker: node-modules\n' }],
  ['yarn', { 'yarn.lock': '', '.yarnrc.yml': 'nodeLinker: pnp\n' }],
])('under %s %j, init guards a workspace, and dependencies are told from its packages', async (manager, files) => {
  const own = { haveleaked: `file:${tarball}` };
  using project = new Project(
    {
      ...files,
      'package.json': JSON.stringify({ private: true, workspaces: ['packages/*'], devDependencies: own }),
      // A dependency's timer that the runner throws away would otherwise only be counted.
      'haveleaked.config.json': '{ "rules": { "holds": "fail" } }',
      'packages/lib/package.json': '{ "name": "lib", "version": "1.0.0" }',
      'packages/lib/index.js': 'exports.start = () => setInterval(() => {}, 5000);',
      'packages/app/a.test.mjs': TESTS,
      'packages/app/package.json': JSON.stringify({
        name: 'app',
        scripts: { test: 'vitest run' },
        devDependencies: {
          ...own,
          vitest: '~4.1',
          vite: '7',
          ms: '2',
          'lodash.debounce': '4',
          lib: manager === 'npm' ? '*' : 'workspace:*',
        },
      }),
    },
    { linked: false },
  );
  const env = {
    PATH: `${tools.path('node_modules/.bin')}:${process.env.PATH}`,
    YARN_NPM_REGISTRY_SERVER: registry.replace(/\/$/, ''),
    YARN_UNSAFE_HTTP_WHITELIST: new URL(registry).hostname,
    YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
    YARN_ENABLE_TELEMETRY: 'false',
    YARN_ENABLE_SCRIPTS: 'false',
    YARN_GLOBAL_FOLDER: tools.path('yarn'),
  };
  const shell = (command: string) => project.start('sh', ['-c', command], env, 300_000).ended;
  const install = await shell(manager === 'npm' ? `npm ${INSTALL.join(' ')}` : `${manager} install`);
  expect(install.code, install.output).toBe(0);
  const init = await shell(`${manager === 'npm' ? 'npx' : manager} haveleaked init --yes`);
  expect([init.code, init.stderr], init.output).toEqual([0, expect.stringContaining('has 2 known leaks')]);
  expect(JSON.parse(project.read('haveleaked.known.json')).leaks).toMatchObject([
    { test: 'by a dependency', source: 'packages/app/a.test.mjs', package: 'lodash.debounce' },
    { test: 'by a workspace package', source: 'packages/lib/index.js' },
  ]);
  const run = await shell(`cd packages/app && ${manager} test`);
  expect([run.code, run.stderr], run.output).toEqual([0, expect.stringContaining('no new leaks; 2 known leaks')]);
  // Compiled code is kept beside the copy that runs, and Yarn gives the app a copy of its own.
  const hasCache = ['.', 'packages/app'].some((folder) => project.has(`${folder}/node_modules/.cache/haveleaked`));
  expect(hasCache).toBe(!project.has('.pnp.cjs'));
});
