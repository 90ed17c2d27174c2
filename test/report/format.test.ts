import { XMLParser, XMLValidator } from 'fast-xml-parser';
import fc from 'fast-check';
import path from 'node:path';
import { expect, test } from 'vitest';
import * as hl from 'haveleaked';
import { formatLeaks } from '../../src/report/format';
import { formatGithub, formatJobSummary } from '../../src/report/github';
import { formatJson } from '../../src/report/json';
import { formatJunit } from '../../src/report/junit';
import { PLAIN, terminalStyle } from '../../src/report/style';
import { suggestFilter } from '../../src/report/suggestion';
import { formatSummary, tallyLeaks } from '../../src/report/summary';
import { frame, resource } from '../support/resources';

const hostile = fc.string({
  minLength: 1,
  unit: fc.constantFrom(
    ...'a\'"\\<>&%:,\n\r\0\u001b\u202e\u2028 é${}`'.split(''),
    ']]>',
    '::error::',
    '##[error]',
    '\ud800',
  ),
});
const summaryOf = (leaks: hl.Resource[], fails = true) => ({
  checked: ['1 test'],
  leaks: tallyLeaks(leaks, fails),
  known: 0,
  stale: [],
  notes: [],
  errors: [],
});
// eslint-disable-next-line no-control-regex
const CONTROLS = /[\0-\t\v-\u001f\u202e\u2028]/;

test('shows the line, the fix and a filter', () => {
  const leak = resource({
    createdBy: 'ioredis',
    fix: 'stop it',
    origin: [frame(path.resolve('LICENSE'), 'connect', { line: 3, column: 11 })],
  });
  expect(formatLeaks([leak, leak], { culprit: '"a > b"', waited: 1002, style: PLAIN }))
    .toBe(`2 resources leaked by "a > b" (still there after 1.0 s)

  timer x2  interval, made by ioredis
    LICENSE:3:11 connect
    > 3 | Copyright (c) 2026 The haveleaked authors
        |           ^
    fix:    stop it
    ignore: ignoringCreator('connect', { file: 'LICENSE', kind: 'timer' })
            import { ignoringCreator } from 'haveleaked'`);
});

test('stays small for any number of leaks', () => {
  const alike = Array.from({ length: 20_000 }, (_, index) =>
    resource({ description: `after ${index} ms`, origin: [frame('a.js')] }),
  );
  const distinct = alike.map((_, line) => resource({ origin: [frame('a.js', undefined, { line })] }));
  expect(formatLeaks(alike).split('\n').length).toBeLessThan(12);
  expect(formatLeaks(distinct)).toMatch(/^[^]{0,5000}and 19975 more causes$/);
});

test('the suggested filter really ignores the leak', () => {
  const leaks = hostile.chain((text) =>
    fc.constantFrom(
      resource({ origin: [frame(path.resolve(`src/${text}.ts`))] }),
      resource({ origin: [frame(`/elsewhere/${text}`)] }),
      resource({ createdBy: text }),
      resource({ kind: 'process', command: text }),
      resource({ kind: 'file', path: `/${text}` }),
    ),
  );
  fc.assert(
    fc.property(leaks, (leak) => {
      const filter = new Function(
        ...Object.keys(hl).filter((name) => name.startsWith('ignoring')),
        `return ${suggestFilter(leak)}`,
      )(
        ...Object.entries(hl)
          .filter(([name]) => name.startsWith('ignoring'))
          .map(([, value]) => value),
      );
      expect([filter(leak), filter(resource({ kind: 'worker' }))]).toEqual([true, false]);
      // As a JSON config would hold it.
      expect(hl.anyOf(suggestFilter(leak))(leak)).toBe(true);
    }),
    { seed: 2, numRuns: 300 },
  );
});

test('names from outside stay text in every format', () => {
  fc.assert(
    fc.property(hostile, (text) => {
      const summary = {
        ...summaryOf([
          resource({
            description: text,
            createdBy: text,
            fix: text,
            owner: { test: text, file: text },
            origin: [frame(text, text)],
          }),
        ]),
        notes: [text],
        errors: [text],
      };
      expect(formatSummary(summary, PLAIN)).not.toMatch(CONTROLS);
      expect(formatSummary(summary, PLAIN)).not.toMatch(/##\[|^\s*::error/m);
      expect(JSON.parse(formatJson(summary)).causes[0].description).toBe(text);
      const xml = formatJunit(summary);
      expect(XMLValidator.validate(xml)).toBe(true);
      expect(xml).not.toMatch(CONTROLS);
      expect(new XMLParser().parse(xml).testsuites.testsuite.testcase).toHaveLength(2);
      expect(formatGithub(summary)).toMatch(
        /^::error file=[^,:\n]*,line=1,col=1,title=Leaked timer::.*\n::error title=haveleaked::.*\n$/,
      );
    }),
    { seed: 3 },
  );
});

test('a summary puts the commonest cause first, and a warning fails nothing', () => {
  const at = (file: string, test: string) => resource({ origin: [frame(file)], owner: { test } });
  const summary = summaryOf([at('a.js', 'x'), at('b.js', 'x'), at('b.js', 'y')], false);
  expect(formatSummary(summary, PLAIN)).toMatch(
    /3 resources leaked, from 2 causes \(warning only\)[^]*timer x2[^]*b\.js[^]*"x", "y"[^]*a\.js/,
  );
  expect(formatJunit(summary)).toContain('failures="0" errors="0" skipped="2"');
  expect(formatGithub(summary)).toMatch(/^::warning file=b\.js/);
});

test.each([
  [{}, true, true],
  [{}, false, false],
  [{ NO_COLOR: '1' }, true, false],
  [{ NO_COLOR: '' }, true, true],
  [{ FORCE_COLOR: '1' }, false, true],
  [{ FORCE_COLOR: '0' }, true, false],
  [{ TERM: 'dumb' }, true, false],
])('colour with %j on a terminal (%s) is %s', (env, terminal, coloured) => {
  expect(terminalStyle(env, () => terminal).alarm('x') !== 'x').toBe(coloured);
});

test('what does not fit in ten annotations goes to the job summary, as text', () => {
  const leaks = Array.from({ length: 12 }, (_, index) =>
    resource({ description: '```<b>', origin: [frame(`f${10 + index}.js`)] }),
  );
  expect(formatGithub(summaryOf(leaks)).match(/^::error/gm)).toHaveLength(10);
  expect(
    formatJobSummary(summaryOf(leaks))
      .match(/^ {4}.*(f\d+\.js(?=:)|<b>)/gm)
      ?.map((line) => line.trim()),
  ).toEqual(['timer  ```<b>', 'f20.js', 'timer  ```<b>', 'f21.js']);
  expect(formatJobSummary(summaryOf(leaks.slice(2)))).toBe('');
});

test("the suggested filter hides neither another function's leak, nor that of a namesake in another folder", () => {
  const at = (file: string, name?: string) => resource({ origin: [frame(path.resolve(file), name)] });
  for (const name of ['start', undefined]) {
    const filter = hl.anyOf(suggestFilter(at('src/db.js', name)));
    expect([at('src/db.js', name), at('other/src/db.js', name)].map(filter)).toEqual([true, false]);
  }
  expect(hl.anyOf(suggestFilter(at('src/db.js', 'start')))(at('src/db.js', 'retry'))).toBe(false);
  expect(() => hl.anyOf('ignoringFiel("a")')).toThrow("must be one of 'ignoringCreator'");
  expect(() => hl.anyOf('(leak) => true')).toThrow('is code');
});

test('no filter is suggested where only a whole kind would do', () => {
  expect(formatLeaks([resource()])).not.toContain('ignore:');
});
