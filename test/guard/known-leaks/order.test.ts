import fc from 'fast-check';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Allowance } from '../../../src/guard/known-leaks/allowance';
import { KnownLeaks } from '../../../src/guard/known-leaks/known-leaks';
import { Project, root } from '../../support/project';
import { frame, resource } from '../../support/resources';
import { runners, testFiles, vitest } from '../../support/runners';

const KNOWN = 'haveleaked.known.json';

/** What each test leaks in one run. The shared connection is blamed on the first test of a file that uses it. */
function play(folder: string, tests: readonly number[], luck: readonly number[], isWindows: boolean) {
  const opened = new Set<string>();
  return tests.map((number, index) => {
    const file = path.join(folder, `f${number % 3}.test.js`);
    const owner = { file, test: `t${number}` };
    const dice = luck[index % luck.length]!;
    const timers = Array(1 + (dice % 4)).fill(
      resource({ owner, type: 'timeout', origin: [frame(path.join(folder, 'src/a.js'), 'retry')] }),
    );
    const command = isWindows ? 'C:\\Program Files\\nodejs\\node.exe -e x' : '/usr/bin/node -e x';
    const child = resource({ owner, kind: 'process', command, origin: [frame(file)] });
    const inner = { ...frame('node_modules/db/x.js'), package: 'db' };
    const socket = resource({
      owner,
      kind: 'socket',
      protocol: 'tcp',
      createdBy: 'db',
      origin: dice % 2 ? [inner] : [inner, frame(file, undefined, { line: number })],
    });
    const isFirst = opened.size < opened.add(file).size;
    return [...(number % 2 ? timers : [child]), ...(isFirst ? [socket] : [])];
  });
}

test('an entry matches under any order, subset, count, checkout and system', async () => {
  const all = [...Array(9).keys()];
  const luck = fc.array(fc.nat(), { minLength: 1 });
  await fc.assert(
    fc.asyncProperty(luck, luck, fc.shuffledSubarray(all), fc.boolean(), async (first, second, order, isWindows) => {
      const files = { 'f0.test.js': '', 'f1.test.js': '', 'f2.test.js': '' };
      using here = new Project(files, { linked: false });
      const recording = new KnownLeaks(here.path(KNOWN), true);
      for (const leaks of play(here.dir, all, first, isWindows))
        recording.noteFound(leaks.map((resource) => ({ resource })));
      await recording.update({});
      using there = new Project({ ...files, [KNOWN]: here.read(KNOWN) }, { linked: false });
      const known = new KnownLeaks(there.path(KNOWN), false);
      for (const leaks of play(there.dir, order, second, !isWindows)) {
        expect(known.withoutKnown(leaks.map((resource) => ({ resource })))).toEqual([]);
        known.noteFound(leaks.map((resource) => ({ resource })));
      }
      expect(known.overdrawn()).toEqual([]);
    }),
    { seed: 14, numRuns: 60 },
  );
});

test('an entry of version 1 excuses its count as before, also after an update has made the file version 5', async () => {
  const [entry] = JSON.parse(
    fs.readFileSync(path.join(root, 'test/fixtures/formats/known-leaks-v1.json'), 'utf8'),
  ).leaks;
  const old = { file: 'a.test.js', test: 't', kind: 'timer', what: 'timeout', source: 'a.test.js', count: 2 };
  using project = new Project(
    {
      'a.test.js': '',
      [entry.file]: '',
      [KNOWN]: JSON.stringify({ format: 'haveleaked-known-leaks', version: 1, leaks: [old, entry] }),
    },
    { linked: false },
  );
  const leak = (test: string) => ({
    resource: resource({
      type: 'timeout',
      owner: { file: project.path('a.test.js'), test },
      origin: [frame(project.path('a.test.js'))],
    }),
  });
  const unexcused = () =>
    [2, 3].map(
      (count) =>
        new KnownLeaks(project.path(KNOWN), false).withoutKnown(Array.from({ length: count }, () => leak('t'))).length,
    );
  expect(unexcused()).toEqual([0, 1]);
  const updating = new KnownLeaks(project.path(KNOWN), true);
  updating.noteFound([leak('other')]);
  await updating.update({});
  expect(JSON.parse(project.read(KNOWN))).toMatchObject({
    version: 5,
    leaks: expect.arrayContaining([old, entry].map((one) => ({ ...one, coversTest: true }))),
  });
  expect(unexcused()).toEqual([0, 1]);
});

test.each(runners)(
  '$name: what is opened on first use stays known for whichever test is first, but a second leak is new',
  async (runner) => {
    const lib =
      'let timer; exports.use = function use(fresh) { if (fresh || !timer) timer = setInterval(() => {}, 5000); };';
    const source = (fresh: boolean) =>
      testFiles(runner, {
        a: `const lib = require('./lib.cjs'); ${fresh ? "test('gamma', () => lib.use());" : ''} test('alpha', () => lib.use(${fresh})); test('beta', () => lib.use());`,
      });
    using project = new Project({ 'lib.cjs': lib, ...source(false) });
    await runner.run(project, { env: { HAVELEAKED_UPDATE: '1' } });
    const alone = await runner.run(project, { only: 'beta' });
    expect(alone.code, alone.output).toBe(0);
    project.write(source(true));
    const more = await runner.run(project);
    expect(more.output).toMatch(/1 resource leaked[^]*by: +"gamma"/);
    expect(more.code).toBe(1);
  },
);

test("a known connection excuses its own dependency's timers in its own test, and no others", () => {
  const socket = { file: 'a', test: 't', kind: 'socket', package: 'ioredis', causes: 1 };
  const timers = [{}, { package: 'pg' }, { package: undefined }, { test: 'u' }].map((fields) => ({
    entry: { ...socket, kind: 'timer', ...fields },
    cause: '',
  }));
  expect(new Allowance([socket], false).excuses(timers, false)).toEqual([true, false, false, false]);
});

test('a timer that goes by itself does not use up the entry of a leak from the same helper', async () => {
  using project = new Project({
    'later.cjs': 'exports.later = (ms) => setTimeout(() => {}, ms);',
    ...testFiles(vitest, {
      a: `const { later } = require('./later.cjs');
          test('naps', () => { later(50); }); test('leaks', () => { later(60000); });`,
    }),
  });
  await vitest.run(project, { env: { HAVELEAKED_UPDATE: '1' } });
  expect(JSON.parse(project.read('haveleaked.known.json')).leaks).toMatchObject([{ test: 'leaks' }]);
  const run = await vitest.run(project);
  expect(run.code, run.output).toBe(0);
});
