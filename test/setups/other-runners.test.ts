import { afterAll, beforeAll, expect, test } from 'vitest';
import { filesIn } from '../support/docs';
import { installed } from '../support/packed';
import type { Project } from '../support/project';

const RECIPES = filesIn('docs/runners.md#Other runners');
let project: Project;

beforeAll(async () => {
  project = await installed({}, 'jasmine@5', '@playwright/test@1', 'ava@6', 'tap@21');
}, 500_000);
afterAll(() => project[Symbol.dispose]());

test.each([
  ['jasmine.spec.js', ['node_modules/jasmine/bin/jasmine.js']],
  ['playwright.spec.js', ['node_modules/@playwright/test/cli.js', 'test']],
  ['ava.test.js', ['node_modules/ava/entrypoints/cli.mjs']],
  ['tap.test.js', []],
])('the recipe %s passes a clean test, and fails a leaking one at its line', async (file, command) => {
  const recipe = RECIPES[file]!;
  const line = recipe.split('\n').findIndex((text) => text.includes('setInterval')) + 1;
  // Some of these runners would wait for an interval for ever.
  const leaking = recipe.replace(
    /clearInterval\((setInterval\(.*, 5000\))\)/,
    'const timer = $1; setTimeout(() => clearInterval(timer), 3000).unref()',
  );
  project.write({ [file]: recipe });
  const clean = await project.node([...command, file]);
  expect(clean.code, clean.output).toBe(0);
  project.write({ [file]: leaking });
  const { code, output } = await project.node([...command, file]);
  expect(output).toMatch(new RegExp(`interval, every 5000 ms[^]*${file}:${line}:`));
  expect(code).toBeGreaterThan(0);
});
