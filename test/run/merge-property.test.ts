import fc from 'fast-check';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { formatGithub, formatJobSummary } from '../../src/report/github';
import { formatHtml } from '../../src/report/html';
import { formatJson } from '../../src/report/json';
import { formatJunit } from '../../src/report/junit';
import { PLAIN } from '../../src/report/style';
import { causesOf, formatSummary, outcomeOf, tallyLeaks, type Summary } from '../../src/report/summary';
import { mergeReports } from '../../src/run/merge/merge';
import { Project, root } from '../support/project';
import { frame, resource } from '../support/resources';

// The page's script and style exist only beside the built library.
vi.mock('../../src/base/builtins', async (original) => {
  const builtins = await original<typeof import('../../src/base/builtins')>();
  const inBuild = (file: string) => file.replace(path.join('src', 'page'), path.join('dist', 'page'));
  return {
    ...builtins,
    readFileSync: (file: string, encoding: 'utf8') => builtins.readFileSync(inBuild(file), encoding),
  };
});

const SHARDS = 3;
const rarely = fc.nat(9).map((number) => number === 0);

/** What one test file adds to a run, and the shard that runs it. */
const aFile = fc.record({
  shard: fc.nat(SHARDS - 1),
  leaks: fc.array(
    fc.record({
      test: fc.constantFrom('a', 'b <&>', undefined),
      line: fc.nat(3),
      copies: fc.integer({ min: 1, max: 3 }),
      fails: fc.boolean(),
    }),
    { maxLength: 3 },
  ),
  known: fc.nat(2),
  counted: fc.nat(2),
  error: fc.nat(19).map((number) => ['no engine', 'no /proc'][number]),
  hangs: rarely,
  isUnjudged: rarely,
});
type File = (typeof aFile extends fc.Arbitrary<infer T> ? T : never) & { file: string };

function summaryOf(files: readonly File[], fields: Partial<Summary> = {}): Summary {
  const errors = [...new Set(files.flatMap(({ error }) => error ?? []))].sort();
  const counted = files.reduce((sum, file) => sum + file.counted, 0);
  const hangs = files.some((file) => file.hangs);
  const talliesOf = ({ file, leaks }: File, failing: boolean) =>
    tallyLeaks(
      leaks
        .filter(({ fails }) => fails === failing)
        .flatMap(({ test, line, copies }) =>
          Array(copies).fill(
            resource({
              rule: 'holds',
              owner: { file, test },
              origin: line ? [frame(path.join(root, 'src/loader.ts'), 'poll', { line })] : [],
            }),
          ),
        ),
      failing,
    );
  return {
    checked: [`${files.length * 2} tests`],
    leaks: files.flatMap((file) => [...talliesOf(file, true), ...talliesOf(file, false)]),
    known: files.reduce((sum, file) => sum + file.known, 0),
    counted: counted ? { 'lingers promise': counted } : {},
    stale: [],
    notes: [],
    errors,
    errorsFail: errors.length > 0,
    hangs,
    hangFails: hangs,
    notJudged: files.filter(({ isUnjudged }) => isUnjudged).map(({ file }) => ({ file, why: 'it exited' })),
    ...fields,
  };
}

function everyFormat(summary: Summary) {
  const { causes, leaked, known, counted, errors } = JSON.parse(formatJson(summary));
  return {
    outcome: outcomeOf(summary),
    json: { causes, leaked, known, counted, errors },
    text: formatSummary(summary, PLAIN),
    html: formatHtml(summary),
    junit: formatJunit(summary),
    github: [formatGithub(summary, root), formatJobSummary(summary)],
  };
}

test("merging a run's shards gives that run's causes and outcome, in every format", () => {
  using project = new Project({}, { linked: false });
  const anOrder = fc.shuffledSubarray([...Array(SHARDS).keys()], { minLength: SHARDS });
  fc.assert(
    fc.property(fc.array(aFile, { minLength: 1, maxLength: 6 }), anOrder, (drawn, order) => {
      const files = drawn.map((file, index) => ({ ...file, file: path.join(root, `${index}.test.js`) }));
      for (const index of order) {
        const own = files.filter(({ shard }) => shard === index);
        project.write({
          [`${index}.json`]: formatJson(summaryOf(own, { id: `${index}`, shard: { index: index + 1, total: SHARDS } })),
        });
      }
      const merged = mergeReports(order.map((index) => project.path(`${index}.json`)));
      expect(everyFormat(merged)).toEqual(everyFormat(summaryOf(files)));
      const names = [...formatJunit(merged).matchAll(/<testcase [^>]*name="([^"]*)">/g)].map(([, name]) => name);
      expect(new Set(names).size).toBe(names.length);
      expect(names.length).toBeGreaterThanOrEqual(causesOf(merged).length);
    }),
    { seed: 24, numRuns: 300 },
  );
});
