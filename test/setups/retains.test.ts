import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { jest, testFiles, vitest, type Runner, type RunOptions } from '../support/runners';

const HOLDS = "require('./bar.cjs');";
// The WeakMap dies with the file, though its key does not.
const FREES =
  "globalThis.cache = new WeakMap([[require('node:path'), {}]]); function redraw() {} process.stdout.on('resize', redraw).off('resize', redraw);";
const LARGE = 'const rows = new Array(2.5e6).fill(0.5); globalThis.count = () => rows.length;';

async function run(runner: Runner, source: string, rules: object, options: RunOptions = {}) {
  const files = Object.fromEntries([1, 2, 3, 4, 5].map((n) => [`f${n}`, `${source} test('t${n}', () => {});`]));
  using project = new Project({
    'bar.cjs': "process.stdout.on('resize', function redraw() {});",
    'haveleaked.config.json': JSON.stringify({ rules }),
    ...testFiles(runner, files),
  });
  const outcome = await runner.run(project, { summary: true, ...options });
  expect(fs.readdirSync(project.dir).filter((name) => /heap/i.test(name))).toEqual([]);
  return outcome;
}

describe.each([
  ['Jest in band', jest, {}],
  ['Jest with workers', jest, { parallel: true }],
  ["Vitest's vmForks", vitest, { config: { pool: 'vmForks' } }],
])("set to 'fail', under %s", (_, runner, options) => {
  test('files that one listener holds are one entry, with the path', async () => {
    const { code, output } = await run(runner, HOLDS, { retains: 'fail' }, options);
    expect(output).toMatch(/from 1 cause[^]*finished test file[^]*held by: [^]*resize[^\n]*function redraw/);
    expect(code).toBe(1);
  });

  test('files that let go are not reported', async () => {
    const { code, output } = await run(runner, FREES, { retains: 'fail' }, options);
    expect([code, output]).toEqual([0, expect.stringContaining('no leaks')]);
  });
});

test('a heap that is too large for a snapshot is not passed in silence', async () => {
  const huge = 'globalThis.rows = Array.from({ length: 10 }, () => new Array(1.9e6).fill(0.5));';
  const { output } = await run(jest, HOLDS + huge, { retains: 'fail' });
  expect(output).toMatch(/finished test file: it is still in memory[^]*too large for a snapshot.*To get one/);
});

test('a preset says nothing of small files, and only warns once the heap has grown', async () => {
  expect((await run(jest, HOLDS, {})).output).not.toContain('[retains]');
  const { code, output } = await run(jest, HOLDS + LARGE, {});
  expect([code, output]).toEqual([
    0,
    expect.stringMatching(/warning only[^]*grown by \d\d+ MB +\[retains\][^]*redraw/),
  ]);
  expect((await run(jest, FREES + LARGE, {})).output).toContain('no leaks');
});
