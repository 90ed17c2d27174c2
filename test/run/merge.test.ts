import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { cli, Project, root } from '../support/project';
import { testFiles, vitest } from '../support/runners';

const calls = (name: string) => `test('${name}', () => { require('./lib.cjs')(); });`;
const STALE = { file: 'b.test.mjs', test: 'b', kind: 'server', causes: 1 };
const FILES = {
  'lib.cjs': 'module.exports = function poll() { setInterval(() => {}, 5000); };',
  'haveleaked.config.json': '{ "report": { "json": "report.json" } }',
  'haveleaked.known.json': JSON.stringify({ format: 'haveleaked-known-leaks', version: 2, leaks: [STALE] }),
  ...testFiles(vitest, {
    a: calls('a'),
    b: calls('b'),
    c: calls('c'),
    d: "test('d', () => { new Promise(() => {}); });",
  }),
};

/** Each shard has a checkout of its own, as on another machine. */
async function reportOf(args: string[], env = {}) {
  using project = new Project(FILES);
  await vitest.run(project, { summary: true, args, env });
  return project.read('report.json');
}

let [one, two] = ['', ''];
beforeAll(async () => void ([one, two] = await Promise.all([reportOf(['--shard=1/2']), reportOf(['--shard', '2/2'])])));

test('HAVELEAKED_SHARD names the shard of a runner that is not told', async () => {
  expect(JSON.parse(await reportOf([], { HAVELEAKED_SHARD: '2/4' })).shard).toEqual({ index: 2, total: 4 });
});

test('the merged report is that of the whole run, in either order', async () => {
  using project = new Project({ ...FILES, '1.json': one, '2.json': two }, { linked: false });
  const essence = (text: string) => {
    const { checked, leaked, causes, counted, stale, timelines } = JSON.parse(text);
    return [
      checked,
      leaked,
      counted,
      stale,
      causes.map((cause: object) => ({ ...cause, example: 0 })),
      timelines.map(({ file }: any) => file),
    ];
  };
  const whole = essence(await reportOf([]));
  for (const order of [
    ['1.json', '2.json'],
    ['2.json', '1.json'],
  ]) {
    const run = await project.node([
      cli,
      'merge',
      ...order,
      '--json',
      'all.json',
      '--junit',
      'all.xml',
      '--html',
      'all.html',
    ]);
    expect(run.stderr).toMatch(
      /3 resources leaked, from 1 cause; checked 4 tests[^]*> 1 \| module\.exports[^]*1 known leak no longer/,
    );
    expect([run.code, essence(project.read('all.json'))]).toEqual([1, whole]);
  }
  expect(project.read('all.xml') + project.read('all.html')).toMatch(/<failure[^]*<!doctype html>/);
});

test.each([
  [['1.json'], 'there is no report for shard 2/2'],
  [['1.json', 'copy.json', '2.json'], '1.json and copy.json are the same report'],
  [['1.json', 'again.json'], '1.json and again.json are both shard 1/2'],
  [['1.json', 'third.json'], '1.json is one of 2 shards, but third.json is one of 3'],
  [['1.json', 'cut.json'], 'cannot read cut.json: it is not valid JSON'],
  [['1.json', 'odd.json'], "'causes' in odd.json must be"],
  [['1.json', 'none.json'], 'cannot read none.json'],
  [['1.json', '2.json', '--shards', '3'], '--shards is 3, but 2 reports are given'],
  [['1.json', '2.json', '--update'], 'that of 1.json did not'],
])('%j is an error: %s', async (args, message) => {
  const changed = (fields: object) => JSON.stringify({ ...JSON.parse(one), id: 'other', ...fields });
  using project = new Project(
    {
      '1.json': one,
      '2.json': two,
      'copy.json': one,
      'again.json': changed({}),
      'third.json': changed({ shard: { index: 2, total: 3 } }),
      'cut.json': two.slice(0, 99),
      'odd.json': changed({ causes: 1 }),
    },
    { linked: false },
  );
  expect(await project.node([cli, 'merge', ...args])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

test('known leaks are updated from the shards', async () => {
  const [first, second] = await Promise.all(
    [1, 2].map((index) => reportOf([`--shard=${index}/2`], { HAVELEAKED_UPDATE: '1' })),
  );
  using project = new Project({ ...FILES, '1.json': first!, '2.json': second! }, { linked: false });
  expect((await project.node([cli, 'merge', '--update', '1.json', '2.json'])).code).toBe(0);
  expect(
    JSON.parse(project.read('haveleaked.known.json')).leaks.map(({ test, kind }: any) => `${test} ${kind}`),
  ).toEqual(['a timer', 'b timer', 'c timer']);
});

test("the first release's reports merge across checkouts, and a shard that could not check gives 2", async () => {
  const old = fs.readFileSync(path.join(root, 'test/fixtures/formats/report-v1.json'), 'utf8');
  const broken = JSON.stringify({ ...JSON.parse(old), causes: [], errors: ['haveleaked could not check: no engine'] });
  using project = new Project(
    { '1.json': old, '2.json': old.replaceAll('/checkout', '/elsewhere'), '3.json': broken },
    { linked: false },
  );
  expect(await project.node([cli, 'merge', '1.json', '2.json'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/2 resources leaked, from 1 cause; checked 2 tests[^]* a\.test\.js:2:/),
  });
  expect((await project.node([cli, 'merge', '1.json', '3.json'])).code).toBe(2);
});
