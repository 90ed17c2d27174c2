import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, vitest } from '../support/runners';

// The types and the enum shift every line, so that a map that is skipped or applied twice gives another.
const SOURCE = `interface Options {
  delay: number;
}
type Unused = Options[];
enum Delay {
  Long = 5000,
}

export async function start(options: Options = { delay: Delay.Long }): Promise<void> {
  await null;
  setInterval((): void => {}, options.delay);
}

export async function block(): Promise<void> {
  await null;
  await new Promise<void>(() => {});
}
`;
// A pending promise fails only this preset.
const STRICT = { 'haveleaked.config.json': '{ "preset": "strict", "timeout": 150 }' };
const MAIN = `const { snapshot, findLeaks } = require('haveleaked');
  (async () => { const before = await snapshot(); const { start, block } = require(process.argv[2]); start(); block();
    for (const { origin: [{ file, line }] } of await findLeaks(before, { timeout: 10 })) console.log(file + ':' + line);
    console.log(String(Error.prepareStackTrace).includes('wrapCallSite')); process.exit(); })();`;
const TEST = (from: string) =>
  `import { start, block } from '${from}';\ndeclare const test: any;\ntest('t', () => { void start(); void block(); });`;
const tsc = (project: Project, ...flags: string[]) =>
  project.node([
    'node_modules/typescript/bin/tsc',
    'lib.ts',
    '--outDir',
    'out',
    '--module',
    'commonjs',
    '--target',
    'es2022',
    '--noCheck',
    ...flags,
  ]);

function expectRightLines(report: string) {
  expect(
    report.match(/^ {4}\S+:\d+(?=:\d)/gm)?.map((line) => line.trim()),
    report,
  ).toEqual(['lib.ts:11', 'lib.ts:16']);
  expect(report).toContain('> 11 |   setInterval((): void');
}

describe.each([['--sourceMap'], ['--inlineSourceMap']])('tsc %s', (flag) => {
  test.each([[[]], [['--enable-source-maps']], [['--require', 'source-map-support/register']]])(
    'under node %j',
    async (flags) => {
      using project = new Project({ 'lib.ts': SOURCE, 'main.cjs': MAIN });
      await tsc(project, flag);
      const { output } = await project.node([...flags, 'main.cjs', './out/lib.js']);
      expect(output).toBe(`${project.path('lib.ts')}:11\n${project.path('lib.ts')}:16\n${flags[0] === '--require'}\n`);
    },
  );

  test('under Vitest', async () => {
    using project = new Project({ ...STRICT, 'lib.ts': SOURCE, 'a.test.ts': TEST('./out/lib.js') });
    await tsc(project, flag, '--module', 'es2022');
    expectRightLines((await vitest.run(project)).tests.t!.message);
  });
});

test('tsx', async () => {
  using project = new Project({ 'lib.ts': SOURCE, 'main.cjs': MAIN });
  const { output } = await project.node(['--import', 'tsx', 'main.cjs', './lib.ts']);
  expect(output).toBe(`${project.path('lib.ts')}:11\n${project.path('lib.ts')}:16\nfalse\n`);
});

test('Vitest', async () => {
  using project = new Project({ ...STRICT, 'lib.ts': SOURCE, 'a.test.ts': TEST('./lib') });
  expectRightLines((await vitest.run(project)).tests.t!.message);
});

test.each(['es2022', 'es2015'])('ts-jest for %s', async (target) => {
  const tsconfig = JSON.stringify({ compilerOptions: { target, module: 'commonjs', isolatedModules: true } });
  using project = new Project({ ...STRICT, 'lib.ts': SOURCE, 'a.test.ts': TEST('./lib'), 'tsconfig.json': tsconfig });
  const run = await jest.run(project, { config: { transform: { '\\.ts$': ['ts-jest', { diagnostics: false }] } } });
  expectRightLines(run.tests.t?.message ?? run.output);
});

test('a broken map leaves the line that ran', async () => {
  using project = new Project({
    'lib.js':
      'exports.block = () => {};\nexports.start = () => setInterval(() => {}, 5000);\n//# sourceMappingURL=lib.js.map',
    'lib.js.map': '{',
    'main.cjs': MAIN,
  });
  expect((await project.node(['main.cjs', './lib.js'])).output).toBe(`${project.path('lib.js')}:2\nfalse\n`);
});
