import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { mocha, QUICK, runners, testFiles } from '../support/runners';

const BROKEN = {
  'throws while loading': "test('t', () => {}); throw new Error('its own ' + 'failure');",
  'throws in a describe block':
    "describe('d', () => { test('t', () => {}); throw new Error('its own ' + 'failure'); });",
  'has a beforeAll that throws':
    "describe('d', () => { beforeAll(() => { throw new Error('its own ' + 'failure'); }); test('t', () => {}); });",
  'has a beforeEach that throws':
    "describe('d', () => { beforeEach(() => { throw new Error('its own ' + 'failure'); }); test('t', () => {}); });",
  'has an afterEach that throws':
    "describe('d', () => { afterEach(() => { throw new Error('its own ' + 'failure'); }); test('t', () => {}); });",
  'has an afterAll that throws':
    "describe('d', () => { afterAll(() => { throw new Error('its own ' + 'failure'); }); test('t', () => {}); });",
};

describe.each(runners)('$name', (runner) => {
  test.each(Object.entries(BROKEN))('a file that %s shows its own failure, and nothing of ours', async (name, a) => {
    const b =
      "test('leaks', () => { const timer = setInterval(() => clearInterval(timer), 1500); }); test('clean', () => {});";
    using project = new Project({ ...QUICK, ...testFiles(runner, { a, b }) });
    const run = await runner.run(project);
    const said = [run.output, ...Object.values(run.tests).map(({ message }) => message)].join('\n');
    expect(said).toContain('its own failure');
    expect(said).not.toMatch(/TypeError|Unhandled|could not check|top level or hooks/);
    expect(run.code).not.toBe(0);
    // Mocha loads all files first, and stops at one that throws.
    if (runner === mocha && name.startsWith('throws')) return;
    expect([run.tests.leaks?.status, run.tests.clean?.status], run.output).toEqual(['failed', 'passed']);
  });
});
