import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { root } from '../support/project';
import { jest, runFile, runners, vitest, type RunOptions, type RunOutcome, type Runner } from '../support/runners';

const fixture = (name: string) => fs.readFileSync(path.join(root, 'test/fixtures', name), 'utf8');
const source = fixture('kinds.cjs');
const files = {
  'node_modules/some-dependency/index.js': fixture('dependency.cjs'),
  'haveleaked.config.json': '{ "preset": "strict", "timeout": 200 }',
};

const cases: { title: string; kind?: string; line?: number; text?: string }[] = [];
for (const [index, line] of source.split('\n').entries()) {
  const [, , title, kind] = /^test\((['"])((?:leaks (\w+)|clean): .*?)\1,/.exec(line) ?? [];
  if (title) cases.push({ title, kind });
  const marker = /\/\/ here ?(.*)/.exec(line);
  if (marker) Object.assign(cases.at(-1)!, { line: index + 1, text: marker[1] });
}

const DISTURBERS = `
  const { AsyncLocalStorage } = require('node:async_hooks'); new AsyncLocalStorage().enterWith({});
  require('@opentelemetry/api').context.setGlobalContextManager(new (require('@opentelemetry/context-async-hooks').AsyncHooksContextManager)().enable());
  Error.prepareStackTrace = (error) => 'custom ' + error.message; Error.stackTraceLimit = 0;`.replaceAll('\n', ' ');

const setups: [string, Runner, RunOptions, string?][] = [
  ...runners.map((runner): [string, Runner, RunOptions] => [runner.name, runner, {}]),
  ['vitest in threads', vitest, { config: { pool: 'threads' } }],
  ['vitest with coverage', vitest, { args: ['--coverage'] }],
  ['vitest beside other users of async hooks and stacks', vitest, {}, DISTURBERS],
  [
    'jest with babel and coverage',
    jest,
    { config: { transform: { '\\.test\\.js$': 'babel-jest' }, collectCoverage: true } },
  ],
];

describe.each(setups)('%s', (_, runner, options, prelude = '') => {
  let run: RunOutcome;
  beforeAll(async () => {
    run = await runFile(runner, prelude + source, { ...options, files });
  });

  test('ends by itself, and fails', () => {
    expect(run.signal, run.output).toBeNull();
    expect(run.code).toBeGreaterThan(0);
    expect(Object.keys(run.tests), run.output).toHaveLength(cases.length);
  });

  test('reports nothing a second time, and attributes everything', () => {
    expect(run.output).not.toMatch(/top level or hooks|could not|leaked by "clean/);
  });

  test.each(cases.map((one) => [one.title, one] as const))('%s', (_, { title, kind, line, text }) => {
    const { status, message } = run.tests[title]!;
    if (!kind) return expect(status, message).toBe('passed');
    expect(status).toBe('failed');
    expect(message).toContain(`leaked by "${title}"`);
    expect(message.match(/^ {2}\w+(?=( x\d+)? {2})/gm), message).toEqual([`  ${kind}`]);
    expect(/^ {4}a\.test\.m?js:(\d+):/m.exec(message)?.[1], message).toBe(String(line));
    expect(message).toContain(text);
    if (!text?.includes(' x')) expect(message).toContain('1 resource leaked');
  });
});
