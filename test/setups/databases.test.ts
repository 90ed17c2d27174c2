import { afterAll, beforeAll, expect, test } from 'vitest';
import { DATABASE_PROGRAMS, startDatabases } from '../support/databases';
import { describeWith } from '../support/needs';
import { installed } from '../support/packed';
import type { Project } from '../support/project';
import { jest, mocha, testFiles, type Runner } from '../support/runners';

const SHARED =
  `const pg = new (require('pg').Pool)({ connectionString: POSTGRES }), lone = new (require('pg').Client)(POSTGRES),
  my = require('mysql2/promise').createPool(MARIADB), knex = require('knex')({ client: 'pg', connection: POSTGRES }), redis = new (require('ioredis'))(REDIS),
  generic = require('generic-pool').createPool({ create: async () => { const one = new (require('pg').Client)(POSTGRES); await one.connect(); return one; }, destroy: (one) => one.end() }, { max: 9 }),
  sleep = (ms) => new Promise((done) => setTimeout(done, ms)), SLOW = 'select pg_sleep(0.1)';
  beforeAll(() => Promise.all([lone.connect(), redis.ping()]));`.replaceAll('\n', ' ');

/** Each is one line. `kept` and `running` leak, and `clean` does not. */
const CASES = {
  'clean pg':
    "await Promise.all([pg.query('select 1'), pg.query('select 2')]); (await pg.connect()).release(); await lone.query('select 1');",
  'clean pg with callbacks':
    "await new Promise((done) => pg.connect((_, one, release) => one.query('select 1', () => done(release()))));",
  'clean pg after an error': "await pg.query('nonsense').catch(() => {});",
  'clean mysql2':
    "await Promise.all([my.query('select 1'), my.execute('select 2')]); (await my.getConnection()).release();",
  'clean knex':
    "await knex.raw('select 1'); await knex.transaction((trx) => trx.raw('select 1')); await (await knex.transaction()).rollback();",
  'clean generic-pool':
    "await generic.use((one) => one.query('select 1')); await generic.release(await generic.acquire());",
  'clean ioredis': "await redis.set('a', 1); await redis.multi().get('a').exec();",
  'kept pg': "await (await pg.connect()).query('begin');",
  'kept mysql2': 'await my.getConnection();',
  'kept knex': 'await knex.transaction();',
  'kept generic-pool': 'await generic.acquire();',
  'running pg': 'pg.query(SLOW);',
  'running after its release': 'const one = await pg.connect(); one.query(SLOW); one.release();',
  'running without a pool': 'lone.query(SLOW);',
  'running mysql2': "my.query('select sleep(0.1)');",
  'running knex': 'knex.raw(SLOW).catch(() => {});',
  'running generic-pool': 'generic.use((one) => one.query(SLOW));',
  'running ioredis': "redis.call('wait', 1, 100);",
};
const NAMES = Object.keys(CASES);
const LEAKING = NAMES.filter((name) => !name.startsWith('clean')).sort();
const TESTS = Object.entries(CASES).map(
  ([name, body]) => `test('${name}', async () => { ${body} }); test('pause', () => sleep(150));`,
);
const POOLS = ['pg*', 'mysql2', 'knex', 'tarn', 'generic-pool', 'ioredis'].map((name) => `ignoringPackage('${name}')`);

describeWith(DATABASE_PROGRAMS, 'with real databases', () => {
  let project: Project;
  let databases: Awaited<ReturnType<typeof startDatabases>>;
  beforeAll(async () => {
    const packages =
      'mocha@11 jest@30 pg@8 mysql2@3 knex@3 generic-pool@3 ioredis@5 socket.io-client@4 eventemitter3@5';
    project = await installed({}, ...packages.split(' '));
    databases = await startDatabases(project);
  }, 400_000);
  afterAll(async () => {
    await databases.stop();
    project[Symbol.dispose]();
  });

  function run(runner: Runner, source: string, config: object, guarded = true) {
    project.write({
      'haveleaked.config.json': JSON.stringify(config),
      ...testFiles(runner, { a: `${databases.head} ${source}` }),
    });
    return runner.run(project, { guarded, summary: guarded, args: [runner === jest ? '--forceExit' : '--exit'] });
  }

  test.each([mocha, jest])(
    '$name: a loan is the leak of its test, at its line, whatever is ignored of the pool',
    async (runner) => {
      const config = { ignore: [...POOLS, "ignoringKind('socket')"], report: { json: 'report.json' } };
      const { output } = await run(runner, [SHARED, ...TESTS].join('\n'), config);
      const causes = JSON.parse(project.read('report.json')).causes.filter(({ fails }: any) => fails);
      const blamed = causes.map(({ owners, location, fix }: any) => [
        owners[0].test,
        location.line,
        /^await it/.test(fix),
      ]);
      expect(blamed.sort(), output).toEqual(
        LEAKING.map((name) => [name, NAMES.indexOf(name) + 2, name.startsWith('running')]),
      );
    },
  );

  test.each([mocha, jest])('$name: the same holds by hand, where an idle connection passes', async (runner) => {
    const hooks = `const failed = [], names = ${JSON.stringify(NAMES.flatMap((name) => [name, 'pause']))}; let baseline;
      beforeEach(async () => { baseline = await hl.snapshot(); });
      afterEach(async () => { const name = names.shift(); await hl.verifyNoLeaks(baseline).catch((error) => { failed.push(name); console.error(error.message); }); });
      afterAll(() => require('node:fs').writeFileSync('failed.json', JSON.stringify(failed)));`;
    const { output } = await run(runner, [SHARED, hooks, ...TESTS].join('\n'), {}, false);
    expect(JSON.parse(project.read('failed.json')).sort(), output).toEqual(LEAKING);
  });

  test.each([mocha, jest])('$name: a shared pool that nobody ends fails its file, and no test', async (runner) => {
    const source = `const pool = new (require('pg').Pool)({ connectionString: POSTGRES });
      for (const name of ['first', 'second']) test(name, () => Promise.all([pool.query('select 1'), pool.query('select 2')]).then(() => {}));`;
    const { code, failed, output } = await run(runner, source, {});
    expect([code, failed.filter((name) => /^(first|second)$/.test(name))], output).toEqual([1, []]);
    expect(output).toMatch(/a\.test\.js:2:[^]*fix: +await pool\.end\(\), once all tests that share the pool have run/);
    expect((await run(runner, `${source} afterAll(() => pool.end());`, {})).code).toBe(0);
  });

  test("a client of the test's own pool is missed as that pool ends, also if it was closed and not released", async () => {
    const source = `const pools = [], makePool = () => pools[pools.push(new (require('pg').Pool)({ connectionString: POSTGRES })) - 1];
      test('keeps', async () => { await makePool().connect(); });
      test('closes', async function () { const pool = makePool(), client = await pool.connect();
        await client.end(); this.timeout(500); await pool.end(); });
      describe('block', () => { const pool = makePool(); afterAll(function () { this.timeout(500); return pool.end(); });
        beforeAll(async () => { await pool.connect(); }); test('passes', () => {}); });
      const fake = new (class extends require('pg').Pool { async connect() { return { release() {} }; } })();
      test('fakes', async () => (await fake.connect()).release());`;
    const { output } = await run(mocha, source, {});
    expect(output).toMatch(/never given back.*\n.*a\.test\.js:2:[^]*?fix: +client\.release\(\)/);
    expect(output).toMatch(/await pool\.end\(\).*\n +for: .*client\.release\(\).* a\.test\.js:3/);
    expect(output).not.toMatch(/tcp connected|a\.test\.js:8:/);
    expect(output).toMatch(/hook.* did not finish[^]*borrowed from a pool of pg.*\n +a\.test\.js:6:/);
  });

  test('a loan is seen also if its pool was made before guardLeaks() was called', async () => {
    const source = `const pool = new (require('pg').Pool)({ connectionString: POSTGRES }); require('haveleaked/mocha').guardLeaks();
      test('reads', () => pool.query('select 1'));
      test('keeps', async () => { await pool.connect(); });`;
    const { failed, output } = await run(mocha, source, { ignore: POOLS }, false);
    expect([failed, output]).toEqual([['keeps'], expect.stringMatching(/never given back[^]*a\.test\.js:3:/)]);
  });

  test("a query that a shared server's handler leaves running is the leak of the test that asked", async () => {
    const source = `${SHARED} const server = require('node:http').createServer(async (request, response) => {
        const audit = pg.query(SLOW); if (request.url === '/clean') await audit; response.end(); });
      beforeAll(() => new Promise((done) => server.listen(0, '127.0.0.1', done)));
      afterAll(() => Promise.all([server.close().closeAllConnections(), pg.end(), lone.end(), redis.quit()]));
      for (const name of ['clean', 'leaks']) test(name, async () => void (await (await fetch('http://127.0.0.1:' + server.address().port + '/' + name)).text()));`;
    const { failed, output } = await run(mocha, source, {});
    expect([failed, output]).toEqual([['leaks'], expect.stringMatching(/query through pg[^]*a\.test\.js:2:/)]);
  });

  test.each([mocha, jest])("$name: listeners that pile up on a library's own emitter are warned of", async (runner) => {
    project.write({ 'feed.js': "exports.follow = (emitter) => emitter.on('tick', () => {});" });
    const source = `const { follow } = require('./feed.js');
      for (const make of [() => require('socket.io-client').io('ws://127.0.0.1:1', { autoConnect: false }), () => new (require('eventemitter3'))()])
        test(String(make), () => { const emitter = make(); for (let round = 0; round < 6; round++) follow(emitter); });`;
    await run(runner, source, { report: { json: 'report.json' } });
    expect(JSON.parse(project.read('report.json')).causes).toMatchObject([
      { rule: 'piles-up', count: 2, location: { line: 1 } },
    ]);
  });

  test('bisect suggests --reset for a test that fails alone too', async () => {
    const source = `const redis = new (require('ioredis'))(REDIS); afterAll(() => redis.quit());
      test('starts empty', async () => require('node:assert').equal(await redis.incr('count'), 0));`;
    await run(mocha, source, {});
    const command = ['node_modules/mocha/bin/mocha.js', '-r', 'haveleaked/mocha/recommended', 'a.test.js'];
    const { output } = await project.node([
      'node_modules/haveleaked/dist/cli/main.js',
      'bisect',
      '--',
      'node',
      ...command,
    ]);
    expect(output).toMatch(/fails alone too[^]*--reset/);
  });
});
