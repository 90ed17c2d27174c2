import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { mocha, nodeTest, runFile, runners, testFiles } from '../support/runners';

// What the process that ran the tests has loaded, as its last test sees it. Jest's `require` has a cache of its own.
const NOTE_LOADED = `test('notes', () => {
  const real = require('node:vm').runInThisContext('process').getBuiltinModule('node:module');
  require('node:fs').writeFileSync('loaded.txt', Object.keys(real._cache).join('\\n'));
});`;

// Mocha runs all files in the process that prints the summary.
describe.each(runners.filter((runner) => runner !== mocha))('$name', (runner) => {
  const loadedAfter = async (body: string) => {
    const head = runner === nodeTest ? "const { test } = require('node:test');" : '';
    using project = new Project(
      testFiles({ ...runner, head }, { a: `test('first', async () => { ${body} }); ${NOTE_LOADED}` }),
    );

    const { output } = await runner.run(project);
    expect(project.read('loaded.txt'), output).toMatch(/tracking\.js$/m);
    return project.read('loaded.txt');
  };

  test('loads no reports, known leaks, checks by hand or evidence for a green file', async () => {
    expect(await loadedAfter('await new Promise((done) => setTimeout(done, 1));')).not.toMatch(
      /haveleaked\/dist\/lib\/(reports|known-leaks|check|evidence)\.js$/m,
    );
  });

  test('loads nothing for engines, clusters or the heap, even for a leak', async () => {
    expect(await loadedAfter('setInterval(() => {}, 5000);')).not.toMatch(
      /haveleaked\/dist\/(vendor\/(?!source-map|@exodus)|lib\/(collect\d*|inventory|heap)\.js$)/m,
    );
  });
});

test.each([mocha, nodeTest])(
  '$name reports a leak of a test that has broken the loading of modules',
  async (runner) => {
    const run = await runFile(
      runner,
      `const fs = require('node:fs'), Module = require('node:module'), saved = [fs.readFileSync, Module._load];
    afterAll(() => { [fs.readFileSync, Module._load] = saved; });
    test('leaks', () => {
      setInterval(() => {}, 5000);
      for (const key in require.cache) delete require.cache[key];
      fs.readFileSync = Module._load = () => { throw new Error('broken on purpose'); };
    });`,
    );
    expect(run.code, run.output).toBe(1);
    expect(run.output).toMatch(/interval, every 5000 ms[^]*a\.test\.js:4:/);
  },
);

test.runIf(process.platform === 'linux')('a test that has used up all descriptors gets its report', async () => {
  using project = new Project(
    testFiles(nodeTest, {
      a: `test('leaks', () => { const fs = require('node:fs');
        try { for (;;) fs.openSync(__filename); } catch {} });`,
    }),
  );
  const run = `ulimit -n 128; exec "$0" --import haveleaked/node-test/recommended a.test.js`;
  const { status, stdout, stderr } = spawnSync('sh', ['-c', run, process.execPath], { cwd: project.dir });
  expect([status, `${stdout}${stderr}`]).toEqual([1, expect.stringMatching(/file x\d+ [^]*a\.test\.js:2:/)]);
});

describe('the cache of compiled code', () => {
  const CACHE = 'node_modules/.cache/haveleaked';
  const LEAK = testFiles(nodeTest, { a: `test('leaks', () => { setInterval(() => {}, 5000); });` });

  async function expectLeakFound(project: Project, env?: NodeJS.ProcessEnv) {
    const run = await nodeTest.run(project, { env });
    expect(run.tests.leaks?.message, run.output).toContain('interval, every 5000 ms');
    return run.tests.leaks.message;
  }

  const cached = (project: Project, chunk: string) =>
    project.path(`${CACHE}/${fs.readdirSync(project.path(CACHE))[0]}/${chunk}.bin`);

  test('is written once, and then reused', async () => {
    using project = new Project(LEAK);
    await expectLeakFound(project);
    const { ino } = fs.statSync(cached(project, 'tracking'));
    await expectLeakFound(project);
    expect(fs.statSync(cached(project, 'tracking')).ino).toBe(ino);
  });

  test('is not used for another source, even of the same length', async () => {
    using project = new Project(LEAK);
    expect(await expectLeakFound(project)).toContain('leaked by');
    const chunk = 'node_modules/haveleaked/dist/lib/reports.js';
    project.write({ [chunk]: project.read(chunk).replaceAll(' by ', ' BY ') });
    expect(await expectLeakFound(project)).toContain('leaked BY');
  });

  test('is written anew where it was cut short', async () => {
    using project = new Project(LEAK);
    await expectLeakFound(project);
    const file = cached(project, 'tracking');
    const damaged = fs.statSync(project.path('node_modules/haveleaked/dist/lib/tracking.js')).size + 100;
    fs.truncateSync(file, damaged);
    await expectLeakFound(project);
    expect(fs.statSync(file).size).toBeGreaterThan(damaged);
  });

  test('is done without where its folder cannot be made', async () => {
    using project = new Project({ ...LEAK, 'node_modules/.cache': 'a file' });
    await expectLeakFound(project);
    expect(project.read('node_modules/.cache')).toBe('a file');
  });

  test.each([{ NODE_DISABLE_COMPILE_CACHE: '1' }, { HAVELEAKED_MODE: 'off' }])(
    'is not written with %o',
    async (env) => {
      using project = new Project(testFiles(nodeTest, { a: `test('passes', () => {});` }));
      const run = await nodeTest.run(project, { env });
      expect([run.tests.passes?.status, project.has(CACHE)], run.output).toEqual(['passed', false]);
    },
  );
});
