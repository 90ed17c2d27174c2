import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toFilter } from '../../src/config/filters/filter';
import { assertWithinLimits, DEEPEST_NESTING } from '../../src/base/json-limits';
import { readJson } from '../../src/base/read-text';
import { cli, Project } from '../support/project';

test('brackets inside strings do not count as nesting', () => {
  const text = fc.string({ unit: fc.constantFrom('[', '{', '"', '\\', 'a', ']') });
  fc.assert(
    fc.property(text, fc.integer({ min: DEEPEST_NESTING - 2, max: DEEPEST_NESTING + 2 }), (inner, depth) => {
      const check = () => assertWithinLimits(`[${JSON.stringify(inner)},${'['.repeat(depth - 1)}${']'.repeat(depth)}`);
      if (depth > DEEPEST_NESTING) expect(check).toThrow('nested more than');
      else expect(check).not.toThrow();
    }),
    { seed: 1 },
  );
});

test.each([
  ['{\n"a": 1,\n"b": oops\n}', 3],
  ['{\n"a": [1,\n2,\n]\n}', 4],
  ['{\n"a": 1\n"b": 2}', 3],
  ['{\n"a": [', 2],
])('the mistake in %j is at line %i', (text, line) => {
  using project = new Project({ 'a.json': text }, { linked: false });
  expect(() => readJson(project.path('a.json'), 1)).toThrow(`not valid JSON at line ${line} `);
});

test('a filter of a megabyte is refused by name', () => {
  expect(() => toFilter(`ignoringKind(${'a'.repeat(1e6)})`, 'item 1')).toThrow('item 1 is longer than 10000');
});

test.each([
  ['deep.json', () => '['.repeat(1e5) + ']'.repeat(1e5), 'nested more than 100 levels deep'],
  ['wide.json', () => `[${'{},'.repeat(2e7)}{}]`, "does not fit in this process's memory"],
])('merge refuses %s within a heap of 512 MB', async (name, content, problem) => {
  using project = new Project({ [name]: content() }, { linked: false });
  const { code, stderr } = await project.node(['--max-old-space-size=512', cli, 'merge', name]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(`^haveleaked: cannot read ${name}: .*${problem}`)]);
});
