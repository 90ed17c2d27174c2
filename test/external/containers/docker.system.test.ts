import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { background, findLeaks, snapshot } from 'haveleaked';
import { watchContainers } from 'haveleaked/containers';
import { IMAGE, run } from '../../support/engines/daemon';
import { DOCKER_NEEDS, startDocker, type DockerDriver } from '../../support/engines/docker';
import { expectPageToRun } from '../../support/docs';
import { describeWith } from '../../support/needs';
import { cli, Project, root } from '../../support/project';
import { mocha, runners, testFiles, vitest } from '../../support/runners';

const NOW = { timeout: 0 };
const RUN = `docker run -d --network none`;
const CONFIG = { 'haveleaked.config.json': '{ "containers": { "timeout": 200 } }' };
const HELPERS =
  `const fs = require('node:fs'), sh = (script, options) => require('node:child_process').execSync(script, options), docker = new (require('dockerode'))(),
  create = (name, Labels) => docker.createContainer({ name, Labels, Image: '${IMAGE}', HostConfig: { NetworkMode: 'none' } }),
  until = async (file) => { while (!fs.existsSync(file)) await new Promise((done) => setTimeout(done, 20)); };`.replaceAll(
    '\n',
    ' ',
  );

describeWith([...DOCKER_NEEDS, 'docker-compose'], 'docker', () => {
  let docker: DockerDriver;
  beforeAll(async () => void (docker = await startDocker()));
  afterEach(() => docker.removeAll());
  afterAll(() => docker?.stop());

  const kindsAndNames = (leaks: any[]) => leaks.map(({ kind, name }) => `${kind} ${name}`).sort();
  const haveleaked = (project: Project, ...args: string[]) => project.node([cli, ...args], docker.env);

  test('a watcher survives a killed engine, stale meanwhile, and catches up', async () => {
    await Promise.all([docker.start('survivor'), docker.start('victim')]);
    const reasons: unknown[] = [];
    await using watcher = watchContainers({
      ...docker.options,
      backoff: { initial: 20, max: 100 },
      onStale: (reason) => reasons.push(reason?.message),
    });
    await watcher.ready;
    const { id } = watcher.engine!;
    await docker.daemon.stop('SIGKILL');
    await expect.poll(() => watcher.stale).toBe(true);
    expect(watcher.containers()).toHaveLength(2);
    process.kill(watcher.container('victim')!.pid!, 'SIGKILL');
    await background(() => docker.daemon.start());
    await docker.start('newcomer');
    await expect
      .poll(
        () =>
          watcher
            .containers()
            .map(({ name }) => name)
            .sort(),
        { timeout: 30_000 },
      )
      .toEqual(['newcomer', 'survivor']);
    expect([watcher.stale, watcher.engine?.id]).toEqual([false, id]);
    expect(reasons).toEqual([expect.stringContaining(docker.options.endpoint), undefined]);
  });

  test('sees a Compose project: containers, ports, network and volume', async () => {
    using project = new Project(
      {
        'docker-compose.yml': `{ version: '3', volumes: { data: {} }, services: { db: { image: '${IMAGE}', stop_signal: SIGKILL, expose: [5432], volumes: ['data:/data'] } } }`,
      },
      { linked: false },
    );
    const compose = (...args: string[]) =>
      run('docker-compose', ['-p', 'shop', '-f', project.path('docker-compose.yml'), ...args], docker.env);
    const before = await snapshot({ containers: docker.options });
    await using watcher = background(() => watchContainers(docker.options));
    await compose('up', '-d');
    await expect
      .poll(() => watcher.portfolio().get('shop'))
      .toMatchObject([{ name: 'shop_db_1', ports: [{ containerPort: 5432, protocol: 'tcp' }] }]);
    const leaks = await findLeaks(before, NOW);
    expect(kindsAndNames(leaks)).toEqual(['container shop_db_1', 'network shop_default', 'volume shop_data']);
    expect(leaks.map(({ origin }) => path.basename(origin[0]!.file))).toEqual(Array(3).fill('daemon.ts'));
    await compose('down', '-v');
    expect(await findLeaks(before)).toEqual([]);
  });

  test("leaves out what is Testcontainers' own, another job's or out of scope, and folds an anonymous volume", async () => {
    const [all, scoped] = [
      await snapshot({ containers: docker.options }),
      await snapshot({ containers: { ...docker.options, label: 'job=7' } }),
    ];
    await docker.start('reaper', { 'org.testcontainers.ryuk': 'true' });
    await docker.start('reusable', { 'org.testcontainers.container-hash': 'abc' }, { Volumes: { '/data': {} } });
    await docker.start('ours', { job: '7' }, { Volumes: { '/data': {} } });
    await docker.start('k8s_app_web_shop_uid_0', { job: '8' });
    await background(() => docker.start('background'));
    expect((await findLeaks(all, NOW)).map(({ description }) => description.split(' ')[0]).sort()).toEqual([
      'ours',
      'shop/web/app',
    ]);
    expect(kindsAndNames(await findLeaks(scoped, NOW))).toEqual(['container ours']);
  });

  test("folds a container's namespaces and mounts into it", async () => {
    const before = await snapshot({ containers: docker.options, namespaces: true });
    const alone = await snapshot({ namespaces: true });
    await docker.start('whole');
    expect(kindsAndNames(await findLeaks(before, NOW))).toEqual(['container whole']);
    expect((await findLeaks(alone, NOW)).map(({ type }: any) => type)).toEqual(
      expect.arrayContaining(['net', 'pid', 'mnt', 'overlay']),
    );
  });

  test('a hung engine is a bounded error that names it', async () => {
    docker.daemon.signal('SIGSTOP');
    const taking = snapshot({ containers: { ...docker.options, requestTimeout: 300 } });
    await expect(taking.finally(() => docker.daemon.signal('SIGCONT'))).rejects.toThrow(
      `the docker engine at unix://${docker.options.endpoint}: no answer in 0.3 s`,
    );
  });

  describe.each(runners.map((runner) => [runner.name, runner] as const))('under %s', (_, runner) => {
    test("of two parallel files only the one that leaks fails, and the run fails for what is nobody's", async () => {
      using project = new Project({
        ...CONFIG,
        ...testFiles(runner, {
          a: `${HELPERS} test('leaks', async () => { await until('b-began');\nawait create('leaked'); fs.writeFileSync('a-leaked', ''); }); test('ends', () => fs.writeFileSync('a-ended', ''));`,
          b: `${HELPERS} test('cleans up late', async () => { const own = await create('own'); fs.writeFileSync('b-began', ''); await until('a-ended'); await own.remove(); });
          test('leaves no evidence', () => { sh('${RUN} ${IMAGE}', { stdio: 'ignore' }); });`,
        }),
      });
      const result = await runner.run(project, {
        parallel: true,
        summary: true,
        env: docker.env,
        config: { testTimeout: 60_000 },
      });
      expect(result.failed, result.output).toEqual(['leaks']);
      expect(result.tests.leaks?.message).toMatch(
        /1 resource leaked[^]*container {2}leaked \(localhost\/busybox:test, stopped but not removed\), made by dockerode[^]*a\.test\.m?js:2:/,
      );
      expect(result.stderr).toContain('haveleaked: 2 resources leaked, from 2 causes');
    });

    test("what is nobody's fails a run whose tests all pass", async () => {
      using project = new Project({
        ...CONFIG,
        ...testFiles(runner, {
          a: `${HELPERS} test('a', () => { sh('${RUN} ${IMAGE}', { stdio: 'ignore' }); });`,
          b: `test('b', () => {});`,
        }),
      });
      const result = await runner.run(project, { parallel: true, summary: true, env: docker.env });
      expect(result.failed, result.output).toEqual([]);
      expect(result.stderr).toContain('1 resource leaked');
      expect(result.code).toBeGreaterThan(0);
    });
  });

  test('each sort of evidence blames the right test', async () => {
    using project = new Project({
      ...CONFIG,
      'start.sh': `${RUN} --label "job=$HAVELEAKED_RUN" ${IMAGE} >/dev/null`,
      ...testFiles(vitest, {
        a: `${HELPERS}
      test('by the printed id', () => { sh('${RUN} ${IMAGE}'); });
      test('by the id on a pipe', () => require('node:util').promisify(require('node:child_process').exec)('${RUN} ${IMAGE}'));
      test('by the name', () => { sh('${RUN} --name=named ${IMAGE} && docker volume create data', { stdio: 'ignore' }); });
      test('by a label', () => { sh('sh start.sh'); });
      test('by the API', () => docker.createNetwork({ Name: 'net' }));
      test('only lists', () => { sh('docker ps -aq --no-trunc; docker volume create data; ${RUN} --name named ${IMAGE} || true', { stdio: 'pipe' }); });
      test('removes within the wait', async () => { (await create('brief')).remove(); });
      test('ignores its own', async () => { ignoreLeaks(require('haveleaked/containers').ignoringName('kept')); await create('kept'); });`,
      }),
    });
    const result = await vitest.run(project, {
      parallel: true,
      summary: true,
      env: docker.env,
      config: { testTimeout: 60_000 },
    });
    expect(result.failed, result.output).toEqual([
      'by a label',
      'by the API',
      'by the id on a pipe',
      'by the name',
      'by the printed id',
    ]);
    expect(result.stderr).toContain('haveleaked: 6 resources leaked');
  });

  test('the only test running is blamed without more evidence', async () => {
    using project = new Project({
      ...CONFIG,
      'start.sh': `${RUN} ${IMAGE}`,
      ...testFiles(mocha, {
        a: `${HELPERS} test('alone', () => { sh('sh start.sh'); }); test('next', () => { sh('true'); });`,
      }),
    });
    expect((await mocha.run(project, { env: docker.env })).failed).toEqual(['alone']);
  });

  test('without the global set-up, what is left unjudged is said', async () => {
    using project = new Project({
      ...CONFIG,
      'start.sh': `${RUN} ${IMAGE}`,
      ...testFiles(vitest, { a: `${HELPERS} test('t', () => { sh('sh start.sh'); });` }),
    });
    expect((await vitest.run(project, { parallel: true, env: docker.env })).stderr).toContain('were not judged');
  });

  test("--clean removes only what is provably this run's, and --dry-run nothing", async () => {
    using project = new Project();
    await docker.start('old');
    const script = (suffix: string) =>
      `${RUN} --name ours${suffix} -v /data --label "haveleaked.run=$HAVELEAKED_RUN" ${IMAGE}; ${RUN} --name unproven${suffix} ${IMAGE}; ${RUN} --name theirs${suffix} --label haveleaked.run=other ${IMAGE}`;
    const dry = await haveleaked(
      project,
      'run',
      '--containers',
      '--timeout=600ms',
      '--clean',
      '--dry-run',
      '--',
      'sh',
      '-c',
      script('1'),
    );
    expect(dry.stderr).toMatch(
      /waiting for 2 containers to go[^]*2 resources leaked[^]*checked containers of docker at unix:[^]*would remove container ours1/,
    );
    expect(await docker.names()).toEqual(['old', 'ours1', 'theirs1', 'unproven1']);
    const real = await haveleaked(
      project,
      'run',
      '--containers',
      '--timeout=0',
      '--clean',
      '--',
      'sh',
      '-c',
      `${script('2')}; exit 7`,
    );
    expect(real.stderr).toMatch(/left container unproven2 .*nothing proves/);
    expect([dry.code, real.code]).toEqual([1, 7]);
    expect(await docker.names()).toEqual(['old', 'ours1', 'theirs1', 'theirs2', 'unproven1', 'unproven2']);
    expect((await docker.client.listVolumes()).Volumes).toHaveLength(1);
  });

  test('a snapshot file holds no secret, and one from another engine is refused', async () => {
    using project = new Project();
    await docker.start('old', { token: 'hunter2' }, { Env: ['PASSWORD=hunter2'] });
    await project.node([cli, 'snapshot', '--containers', '--out', 'base.json'], {
      ...docker.env,
      SECRET: 'hunter2',
      HAVELEAKED_RUN: 'hunter2',
    });
    expect(project.read('base.json')).not.toContain('hunter2');
    const stored = JSON.parse(project.read('base.json'));
    stored.probes.containers.source.id = 'another';
    project.write({ 'other.json': JSON.stringify(stored) });
    const result = await haveleaked(project, 'check', 'other.json', '--clean=new');
    expect([result.code, await docker.names()]).toEqual([2, ['old']]);
    expect(result.stderr).toContain('the baseline is from another engine');
  });

  test('an engine that is lost during the command is no pass', async () => {
    using project = new Project();
    fs.symlinkSync(docker.options.endpoint, project.path('link.sock'));
    const result = await haveleaked(project, 'run', '--containers', '--endpoint', 'link.sock', '--', 'rm', 'link.sock');
    expect(result.stderr).toContain('link.sock: there is no such socket');
    expect(result.code).toBe(2);
  });

  test('a socket that is closed to the user is no pass', async () => {
    using project = new Project();
    fs.chmodSync(project.dir, 0o755);
    const { output } = await project.node([
      '-e',
      `const hl = require('haveleaked'); const options = { containers: { endpoint: '${docker.options.endpoint}' } };
      hl.snapshot(options).then(() => { process.setgid(65534); process.setuid(65534); return hl.snapshot(options); }).catch((error) => console.log(error.message));`,
    ]);
    expect(output).toContain(`${docker.options.endpoint}: permission denied`);
  });

  test('haveleaked watch shows live events until it is interrupted', async () => {
    using project = new Project();
    const { child, seen, ended } = project.start(process.execPath, [cli, 'watch'], docker.env);
    await once(child.stderr, 'data');
    await docker.start('blink');
    // A container that is gone before it is inspected has no pid to show.
    await expect.poll(() => seen.stdout, { timeout: 30_000 }).toContain('started');
    await docker.kill('blink');
    await expect
      .poll(() => seen.stdout, { timeout: 30_000 })
      .toMatch(/started +blink \(localhost.*pid \d+\)\n.*exited +blink/);
    child.kill('SIGINT');
    expect((await ended).code).toBe(0);
  });

  test.each(['docs/containers.md', 'docs/namespaces.md', 'docs/toolkit.md#The script harness'])(
    'the examples of %s run',
    (page) => expectPageToRun(page, docker.env),
  );

  test.each([
    ['Vitest', ['node_modules/vitest/vitest.mjs', 'run']],
    ['Jest', ['node_modules/jest/bin/jest.js', '-i']],
    ['Mocha', ['node_modules/mocha/bin/mocha.js', '-t', '0', '-r', './fixtures.cjs', 'a.test.js']],
  ])("%s names the line of a global set-up's Testcontainer, also after Ctrl-C", async (_, command) => {
    using project = new Project({
      'database.cjs': `const { GenericContainer } = require('testcontainers');
        module.exports = async () => { await new GenericContainer('${IMAGE}').withNetworkMode('none').start(); };`,
      'fixtures.cjs': "require('haveleaked/mocha/recommended'); exports.mochaGlobalSetup = require('./database.cjs');",
      'up.cjs':
        "module.exports = async (...args) => { await require('haveleaked/jest/global-setup')(...args); await require('./database.cjs')(); };",
      'up.mjs':
        "import { createRequire } from 'node:module'; export default createRequire(import.meta.url)('./database.cjs');",
      'jest.config.json': JSON.stringify({
        transform: {},
        testTimeout: 60_000,
        setupFilesAfterEnv: ['haveleaked/jest/recommended'],
        globalSetup: './up.cjs',
        globalTeardown: 'haveleaked/jest/global-teardown',
      }),
      'vitest.config.mjs':
        "export default { test: { globals: true, testTimeout: 60000, setupFiles: ['haveleaked/vitest/recommended'], globalSetup: ['haveleaked/vitest/global-setup', './up.mjs'] } };",
      'a.test.js': `it('waits', () => { process.getBuiltinModule('node:fs').writeFileSync('began', ''); return new Promise((done) => setTimeout(done, Number(process.env.WAIT))); });`,
      'haveleaked.config.json': '{ "containers": { "timeout": 200 } }',
    });
    const env = { ...docker.env, TESTCONTAINERS_RYUK_DISABLED: 'true', TESTCONTAINERS_HOST_OVERRIDE: '127.0.0.1' };
    const interrupted = project.start(process.execPath, command, { ...env, WAIT: '50000' });
    await expect.poll(() => project.has('began'), { timeout: 60_000 }).toBe(true);
    process.kill(-interrupted.child.pid!, 'SIGINT');
    for (const { stderr, code } of [await interrupted.ended, await project.node(command, { ...env, WAIT: '0' })]) {
      expect(stderr).toMatch(/1 resource leaked[^]*container [^]*database\.cjs:2:/);
      expect(code).not.toBe(0);
    }
  });

  test.each(['dockerode', 'testcontainers'])(
    'the %s example fails for its leak and passes once fixed',
    async (name) => {
      const folder = path.join(root, 'examples', name);
      using project = new Project(
        Object.fromEntries(fs.readdirSync(folder).map((file) => [file, fs.readFileSync(path.join(folder, file))])),
      );
      const env = {
        ...docker.env,
        EXAMPLE_IMAGE: IMAGE,
        TESTCONTAINERS_RYUK_DISABLED: 'true',
        TESTCONTAINERS_HOST_OVERRIDE: '127.0.0.1',
      };
      const { output } = await project.node(['node_modules/vitest/vitest.mjs', 'run'], env);
      expect(output).toMatch(
        /1 resource leaked by "forgets[^]*container [^]*containers\.test\.mjs:\d+[^]*1 failed \| 1 passed/,
      );
    },
  );
});
