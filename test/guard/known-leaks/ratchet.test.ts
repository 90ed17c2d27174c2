import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KnownLeaks } from '../../../src/guard/known-leaks/known-leaks';
import { Project } from '../../support/project';
import { frame, resource } from '../../support/resources';

const FILES = ['a.test.js', 'b.test.js', 'c.test.js'];

/** A place that leaks: in a test's own body, in a helper, or through a package. A `lazy` one leaks for the first of a file's tests to use it. */
type Place = { sort: 'body' | 'helper' | 'package' | 'lazy'; name: string; line: number };
type Test = { file: string; test: string; places: Place[] };

const aPlace = (sorts: Place['sort'][], lines: { min: number; max: number }) =>
  fc.record({ sort: fc.constantFrom(...sorts), name: fc.constantFrom('one', 'two'), line: fc.integer(lines) });
const aSuite = fc
  .array(
    fc.record({
      file: fc.constantFrom(...FILES),
      places: fc.array(aPlace(['body', 'helper', 'package', 'lazy'], { min: 1, max: 3 }), { maxLength: 3 }),
    }),
    { minLength: 1, maxLength: 8 },
  )
  .map((tests): Test[] => tests.map((one, index) => ({ ...one, test: `test ${index}` })));

function leakAt(project: Project, { file, test }: Test, { sort, name, line }: Place) {
  const owner = { file: project.path(file), test };
  const inBody = frame(owner.file, undefined, { line });
  if (sort === 'body') return resource({ owner, origin: [inBody] });
  if (sort === 'helper') return resource({ owner, origin: [frame(project.path('src/a.js'), name, { line })] });
  const createdBy = `${sort}-${name}`;
  const inside = frame(`node_modules/${createdBy}/index.js`, undefined, { package: createdBy });
  return resource({ owner, kind: 'socket', protocol: 'tcp', createdBy, origin: [inside, inBody] });
}

/** Runs the tests in this order, with a guard for each file, and counts the leaks that fail. */
async function run(project: Project, tests: readonly Test[], { updates = false, copies = 1 } = {}) {
  let failures = 0;
  for (const file of new Set(tests.map((one) => one.file))) {
    const known = new KnownLeaks(project.path('known.json'), updates);
    const opened = new Set<string>();
    for (const one of tests.filter((other) => other.file === file)) {
      const leaks = one.places
        .filter(({ sort, name }) => sort !== 'lazy' || opened.size < opened.add(name).size)
        .flatMap((place) => Array.from({ length: copies }, () => leakAt(project, one, place)));
      failures += known.withoutKnown(leaks.map((resource) => ({ resource }))).length;
      known.noteFound(leaks.map((resource) => ({ resource })));
    }
    failures += known.overdrawn().length;
    if (updates) await known.update({});
  }
  return failures;
}

async function recorded(suite: readonly Test[]) {
  const project = new Project(Object.fromEntries(FILES.map((file) => [file, ''])), { linked: false });
  await run(project, suite, { updates: true });
  return project;
}

const withPlace = ([first, ...others]: Test[], place: Place, at: number) =>
  others.toSpliced(at, 0, { ...first!, places: [...first!.places, place] });
const anyOrder = (suite: Test[]) => fc.shuffledSubarray(suite, { minLength: suite.length });
const anyFilter = (suite: Test[]) => fc.shuffledSubarray(suite, { minLength: 1 });
const anyShard = (suite: Test[]) =>
  fc
    .tuple(anyOrder(suite), fc.subarray([...new Set(suite.map(({ file }) => file))], { minLength: 1 }))
    .map(([order, files]) => order.filter(({ file }) => files.includes(file)));
const aRun = (choose: (suite: Test[]) => fc.Arbitrary<Test[]>) =>
  aSuite.chain((suite) => fc.tuple(fc.constant(suite), choose(suite)));
const NEW_LINE = { min: 9, max: 9 };
const SEEDED = { seed: 24, numRuns: 150 };

test('a recorded suite is green in any order, filter and shard, however much each place leaks', () =>
  fc.assert(
    fc.asyncProperty(aRun(anyFilter), fc.integer({ min: 1, max: 3 }), async ([suite, tests], copies) => {
      using project = await recorded(suite);
      expect(await run(project, tests, { copies })).toBe(0);
    }),
    SEEDED,
  ));

/** `applies` is given the tests of the leaking test's file that do not run, and the new place. */
const assertRed = (choose: typeof anyShard, applies: (leftOut: Test[], place: Place) => boolean = () => true) =>
  fc.assert(
    fc.asyncProperty(
      aRun(choose),
      aPlace(['body', 'helper', 'package'], NEW_LINE),
      fc.nat(8),
      async ([suite, tests], place, at) => {
        fc.pre(
          applies(
            suite.filter((one) => one.file === tests[0]!.file && !tests.includes(one)),
            place,
          ),
        );
        using project = await recorded(suite);
        expect(await run(project, withPlace(tests, place, at))).toBeGreaterThan(0);
      },
    ),
    SEEDED,
  );

test('one more leaking place is red in any order and shard', () => assertRed(anyShard));

test('under a filter it is red too, unless it is in a function or package that a test which was left out has on record', () =>
  assertRed(anyFilter, (leftOut, place) => {
    const isAlike = ({ sort, name }: Place) => sort !== 'body' && sort === place.sort && name === place.name;
    return !leftOut.some(({ places }) => places.some(isAlike));
  }));
