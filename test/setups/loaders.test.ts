import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { installed } from '../support/packed';
import type { Project } from '../support/project';

const LATE = `interface Options {
  delay: number;
}
export const start = ({ delay }: Options): unknown => setInterval(() => {}, delay);`;
const TESTS = (late: string) => `test('clean', async (): Promise<void> => { await import('${late}'); });
  test('leaks', async (): Promise<void> => { (await import('${late}')).start({ delay: 5000 }); });`;
const folder = (name: string, type: string, late: string) => ({
  [`${name}/package.json`]: JSON.stringify({ type }),
  [`${name}/tsconfig.json`]: JSON.stringify({
    compilerOptions: { module: type === 'module' ? 'nodenext' : 'commonjs', target: 'es2022', sourceMap: true },
    'ts-node': { transpileOnly: true },
  }),
  [`${name}/late.ts`]: LATE,
  [`${name}/node.test.ts`]: `import { test } from 'node:test'; ${TESTS(late)}`,
  [`${name}/mocha.test.ts`]: `const test = it; ${TESTS(late)}`,
});

let project: Project;
beforeAll(async () => {
  project = await installed(
    { ...folder('esm', 'module', './late.ts'), ...folder('cjs', 'commonjs', './late') },
    ...['mocha@11', 'tsx@4', 'ts-node@10', 'typescript@5.9', '@swc-node/register@1', '@swc/core@1'],
  );
}, 400_000);
afterAll(() => project?.[Symbol.dispose]());

describe.each([
  ['esm', '--import=tsx'],
  ['esm', '--loader=ts-node/esm'],
  ['esm', '--import=@swc-node/register/esm-register'],
  ['cjs', '--require=ts-node/register'],
  ['cjs', '--require=@swc-node/register'],
])('in %s under %s, with a cold cache', (name, loader) => {
  const guard = `${name === 'esm' ? '--import' : '--require'}=haveleaked/node-test/recommended`;
  const mocha = [
    '../node_modules/mocha/bin/mocha.js',
    '-t',
    '60000',
    '-R',
    'tap',
    '-r',
    'haveleaked/mocha/recommended',
  ];

  test.each([
    ['node:test, guard first', [guard, loader, '--test-reporter=tap', 'node.test.ts']],
    ['node:test, loader first', [loader, guard, '--test-reporter=tap', 'node.test.ts']],
    ['Mocha', [loader, ...mocha, 'mocha.test.ts']],
  ])('%s blames no test for the compiler, and has the right line', async (title, args) => {
    const cache = `cache/${name + loader + title}`.replace(/[^\w/]/g, '');
    project.write({ [`${cache}/empty`]: '' });
    const { output } = await project.start('sh', ['-c', `cd ${name} && exec "$@"`, 'sh', process.execPath, ...args], {
      TMPDIR: project.path(cache),
    }).ended;
    expect(output).toMatch(/^ok 1 (- )?clean$[^]*^not ok 2 (- )?leaks$[^]*^# fail 1$/m);
    expect(output).toMatch(/ late\.ts:4:\d+/);
    expect(new Set(output.match(/\d+ resources? leaked by [^(\n]*/g)?.map((line) => line.trim()))).toEqual(
      new Set(['1 resource leaked by "leaks"']),
    );
  });
});
