import fs from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { loadConfig } from '../../src/config/load';
import { SAVED_AS } from '../support/encodings';
import { Project } from '../support/project';

// The source has no chunks to load.
vi.mock('../../src/judging/load', async () => {
  const all = await import('../../src/judging');
  return { judging: () => all };
});

const FIELDS = `{\n  "timeout": 7,\n  "knownLeaks": "bekannt-ä.json"\n}`;
const esm = `import { defineConfig } from 'haveleaked';\nexport default defineConfig(${FIELDS});\n`;
const typed = `const unused: number = 1;\n${esm}`;

describe.each([
  ['json', FIELDS],
  ['cjs', `module.exports = ${FIELDS};`],
  ['js', `module.exports = ${FIELDS};`],
  ['js', esm],
  ['mjs', esm],
  ['ts', typed],
  ['mts', typed],
])('haveleaked.config.%s', (ending, text) => {
  test.each(Object.entries(SAVED_AS))('saved with %s', (_, save) => {
    using project = new Project({ [`haveleaked.config.${ending}`]: save(text), 'test/deep/file': '' });
    expect(loadConfig(project.path('test/deep'))).toMatchObject({
      timeout: 7,
      knownLeaks: project.path('bekannt-ä.json'),
    });
  });
});

test.each<[string, string | Buffer, RegExp]>([
  ['json', '{ "timeout": "1s" }', /'timeout' in .*config\.json must be a number of milliseconds/],
  ['json', '{ "ignored": [] }', /unknown key 'ignored' in .*config\.json; allowed: mode, ignore, timeout/],
  ['json', '{ "report": { "xml": "a" } }', /unknown key 'xml' in 'report' in .*allowed: json, junit, html, github/],
  ['json', '{ "ignore": [3] }', /item 1 of 'ignore' in .* must be a filter/],
  ['json', '{\n"mode": "warn"\n"scope": "file"}', /config\.json: it is not valid JSON at line 3/],
  ['json', '', /config\.json: it is empty/],
  ['json', '[]', /config\.json must be an object/],
  ['json', Buffer.from('{"knownLeaks":"ä"}', 'latin1'), /neither UTF-8 nor UTF-16/],
  ['json', ' '.repeat(5 * 2 ** 20), /larger than 4 MiB/],
  ['ts', 'export default {', /cannot read .*config\.ts/],
  ['cjs', "module.exports = { ignore: [require('haveleaked').ignoringKind('timers')] };", /must be one of 'timer'/],
])('names the cause for a bad %s file (%#)', (ending, content, message) => {
  using project = new Project({ [`haveleaked.config.${ending}`]: content });
  expect(() => loadConfig(project.dir)).toThrow(message);
});

test('refuses two configs in one folder, and a named one that is missing', () => {
  using project = new Project({ 'haveleaked.config.json': '{}', 'haveleaked.config.cjs': '' });
  expect(() => loadConfig(project.dir)).toThrow('keep one');
  fs.rmSync(project.path('haveleaked.config.cjs'));
  expect(() => loadConfig(project.dir, project.path('other.json'))).toThrow(/other\.json: ENOENT/);
});
