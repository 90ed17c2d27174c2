import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readKnownLeaks, writeKnownLeaks } from '../../../src/guard/known-leaks/file';
import { SAVED_AS } from '../../support/encodings';
import { Project, root } from '../../support/project';

const VERSION_1 = fs.readFileSync(path.join(root, 'test/fixtures/formats/known-leaks-v1.json'), 'utf8');

/** An older file as this release writes it. */
const migrated = (text: string) =>
  text.replace(/"version": \d/, '"version": 5').replace(/(?<=\d)\}/g, ',"coversTest":true}');

test.each(Object.entries(SAVED_AS))('version 1 saved with %s opens whole, and is written back sorted', (_, save) => {
  using project = new Project({ 'in.json': save(VERSION_1) });
  writeKnownLeaks(project.path('out.json'), readKnownLeaks(project.path('in.json')).reverse());
  expect(project.read('out.json')).toBe(migrated(VERSION_1));
});

test.each([2, 3, 4, 5])('version %i opens whole', (version) => {
  const sample = path.join(root, `test/fixtures/formats/known-leaks-v${version}.json`);
  using project = new Project({}, { linked: false });
  writeKnownLeaks(project.path('out.json'), readKnownLeaks(sample));
  expect(project.read('out.json')).toBe(
    version < 4
      ? migrated(fs.readFileSync(sample, 'utf8'))
      : fs.readFileSync(sample, 'utf8').replace('"version": 4', '"version": 5'),
  );
});

test.each([
  [VERSION_1.replace('"version": 1', '"version": 6'), 'format version 6, and this release reads up to 5'],
  [VERSION_1.replace('"count":1', '"count":"1"'), "'count' in item 1 of 'leaks'"],
  [VERSION_1.replace('"leaks": [', '\n<<<<<<< HEAD\n'), 'merge conflict'],
  [VERSION_1.slice(0, 90), 'not valid JSON'],
  ['{}', 'it lacks "format"'],
  [' '.repeat(33 * 2 ** 20), 'larger than 32 MiB'],
])('names the file and the cause (%#)', (content, cause) => {
  using project = new Project({ 'known.json': content });
  expect(() => readKnownLeaks(project.path('known.json'))).toThrow(cause);
  expect(() => readKnownLeaks(project.path('known.json'))).toThrow('known.json');
});

test('a comma after the last entry is fine', () => {
  using project = new Project(
    { 'a.json': VERSION_1, 'b.json': VERSION_1.replace(/\}(\s*\])/, '},$1') },
    { linked: false },
  );
  expect(project.read('b.json')).not.toBe(VERSION_1);
  expect(readKnownLeaks(project.path('b.json'))).toEqual(readKnownLeaks(project.path('a.json')));
});

test('many processes update one file without losing an entry', async () => {
  using project = new Project({
    'add.cjs': `require('tsx/cjs');
    const { withFileLock } = require('${root}/src/guard/known-leaks/file-lock'), { readKnownLeaks, writeKnownLeaks } = require('${root}/src/guard/known-leaks/file');
    (async () => { for (let round = 0; round < 25; round++) await withFileLock('k.json', () => writeKnownLeaks('k.json', [...readKnownLeaks('k.json'), { kind: 'timer', test: process.pid + ':' + round, count: 1 }])); })();`,
  });
  await Promise.all(Array.from({ length: 6 }, () => project.node(['add.cjs'])));
  expect(readKnownLeaks(project.path('k.json'))).toHaveLength(150);
  expect(fs.readdirSync(project.dir).filter((name) => name.startsWith('k.json.'))).toEqual([]);
});
