import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { IMAGE } from '../../support/engines/daemon';
import { DOCKER_NEEDS, startDocker, type DockerDriver } from '../../support/engines/docker';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';
import { testFiles, vitest } from '../../support/runners';

const RUN = `docker run -d --network none`;
const LABELLED = `${RUN} --label haveleaked.run=$HAVELEAKED_RUN`;
const CONFIG = { containers: { label: 'team=shop', timeout: 0 }, ignore: ["ignoringName('ignored*')"] };

describeWith(DOCKER_NEEDS, 'what may be removed', () => {
  let engine: DockerDriver;
  beforeAll(async () => void (engine = await startDocker()));
  afterEach(() => engine.removeAll());
  afterAll(() => engine?.stop());

  const haveleaked = (project: Project, args: string, env = {}, ...command: string[]) =>
    project.start(process.execPath, [cli, ...args.split(' '), ...command], { ...engine.env, ...env });
  const volumes = async () => ((await engine.client.listVolumes()).Volumes ?? []).map(({ Name }) => Name).sort();
  const sweep = (project: Project, age = '0') =>
    haveleaked(project, `sweep --containers --older-than=${age} --yes`).ended;

  const TEAM = '--label team=shop';
  const OWN = `${TEAM} --label haveleaked.run=$HAVELEAKED_RUN`;
  const FLAGS = {
    own: `${OWN} ${IMAGE}`,
    foreign: `${TEAM} ${IMAGE}`,
    theirs: `--label team=other --label haveleaked.run=$HAVELEAKED_RUN ${IMAGE}`,
    ignored: `${OWN} ${IMAGE}`,
    reused: `${OWN} --label org.testcontainers.container-hash=1 ${IMAGE}`,
    inherited: `${TEAM} seeded`,
  };
  const SEED = `docker create --name seed ${OWN} ${IMAGE} && docker commit seed seeded && docker rm seed`;
  const mixes = fc.sample(fc.array(fc.constantFrom(...Object.keys(FLAGS)), { minLength: 6, maxLength: 9 }), {
    seed: 40,
    numRuns: 6,
  });

  test.each(mixes.map((mix, index) => [['run --clean', 'check --clean', 'sweep'][index % 3]!, mix] as const))(
    '%s removes just the own ones of %j, each with its volume',
    async (command, mix) => {
      const names = [...mix, 'own'].map((origin, index) => [origin, `${origin}${index}`] as const);
      const job = [
        SEED,
        ...names.map(([origin, name]) => `docker create --name ${name} -v /data ${FLAGS[origin as 'own']}`),
      ].join(' && ');
      using project = new Project({ 'haveleaked.config.json': JSON.stringify(CONFIG) }, { linked: false });
      const env = { ...engine.env, HAVELEAKED_RUN: `job-${names.length}` };

      if (command === 'run --clean') await haveleaked(project, 'run --clean --', {}, 'sh', '-c', job).ended;
      if (command === 'check --clean') await haveleaked(project, 'snapshot --no-processes --out b.json', env).ended;
      if (command !== 'run --clean') await project.start('sh', ['-c', job], env).ended;
      if (command === 'check --clean') await haveleaked(project, 'check b.json --clean', env).ended;
      if (command === 'sweep') await sweep(project);

      const spared = names.filter(([origin]) => origin !== 'own').map(([, name]) => name);
      expect(await engine.names()).toEqual(spared.sort());
      expect(await volumes()).toHaveLength(spared.length);
    },
  );

  test("another run's label on an image excuses no container", async () => {
    using project = new Project({}, { linked: false });
    await project.start('sh', ['-c', SEED], { ...engine.env, HAVELEAKED_RUN: 'earlier' }).ended;
    const leak = haveleaked(project, 'run --containers --timeout=0 --', {}, 'docker', 'create', 'seeded');
    expect((await leak.ended).code).toBe(1);
  });

  const waitFor = (file: string) => `while [ ! -e ${file} ]; do sleep 0.05; done`;

  test('runs with one HAVELEAKED_RUN leave each other alone, and sweep leaves a live one at any age', async () => {
    using project = new Project({}, { linked: false });
    const leg = (script: string) =>
      haveleaked(project, 'run --containers --timeout=0 --clean --', { HAVELEAKED_RUN: 'matrix' }, 'sh', '-c', script);
    const quick = leg(`touch began; ${waitFor('up')}`);
    const slow = leg(`${waitFor('began')}; ${LABELLED} --name db ${IMAGE}; touch up; ${waitFor('done')}`);
    expect((await quick.ended).code).toBe(0);
    await sweep(project);
    expect(await engine.names()).toEqual(['db']);
    project.write({ done: '' });
    expect([(await slow.ended).code, await engine.names()]).toEqual([1, []]);
  });

  test('so do two pairs of snapshot and check', async () => {
    using project = new Project({}, { linked: false });
    const env = { HAVELEAKED_RUN: `matrix-${process.pid}` };
    for (const leg of ['a', 'b']) await haveleaked(project, `snapshot --containers --out ${leg}.json`, env).ended;
    await engine.start('db', { 'haveleaked.run': env.HAVELEAKED_RUN });
    const { stderr } = await haveleaked(project, 'check a.json --timeout=0 --clean', env).ended;
    expect([await engine.names(), stderr]).toEqual([['db'], expect.stringContaining('the same HAVELEAKED_RUN')]);
  });

  test("check takes a guarded test's word for what it made, and for what it ignores", async () => {
    const source = `const sh = require('node:child_process').execSync;
      test('leaks', () => { sh('${RUN} --name told ${IMAGE}'); });
      test('keeps', () => { ignoreLeaks(() => true); sh('${LABELLED} --name kept ${IMAGE}'); });`;
    using project = new Project({
      'haveleaked.config.json': '{ "containers": { "timeout": 0 } }',
      ...testFiles(vitest, { a: source }),
    });
    const env = { ...engine.env, HAVELEAKED_RUN: `job-${process.pid}` };
    await haveleaked(project, 'snapshot --no-processes --out b.json', env).ended;
    await vitest.run(project, { summary: true, env });
    await haveleaked(project, 'check b.json --clean', env).ended;
    expect(await engine.names()).toEqual(['kept']);
  });

  test("a container's age counts from its last start", async () => {
    using project = new Project({}, { linked: false });
    for (const name of ['idle', 'restarted']) await engine.start(name, { 'haveleaked.run': 'dead' });
    await engine.kill('restarted');
    const began = Date.now();
    await vi.waitUntil(() => Date.now() - began > 8000, { timeout: 20_000 });
    await engine.client.getContainer('restarted').start();
    await sweep(project, '7s');
    expect(await engine.names()).toEqual(['restarted']);
  });
});
