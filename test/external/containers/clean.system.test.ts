import fc from 'fast-check';
import fs from 'node:fs';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { IMAGE } from '../../support/engines/daemon';
import { DOCKER_NEEDS, PODMAN_NEEDS, startDocker, startPodman, type DockerDriver } from '../../support/engines/docker';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';
import { testFiles, vitest } from '../../support/runners';

const OURS = { 'haveleaked.run': '1' };
const RUN = `docker run -d --network none`;
const CONFIG = { 'haveleaked.config.json': '{ "containers": { "timeout": 0 } }' };
const HELPERS = `const sh = (script, options) => require('node:child_process').execSync(script, options), Docker = require('dockerode'), create = (name, more, docker = new Docker()) => docker.createContainer({ name, Image: '${IMAGE}', HostConfig: { NetworkMode: 'none' }, ...more });`;

for (const [name, needs, start] of [
  ['docker', DOCKER_NEEDS, startDocker],
  ['podman', PODMAN_NEEDS, startPodman],
] as const) {
  describeWith(needs, `cleaning up in ${name}`, () => {
    let engine: DockerDriver;
    beforeAll(async () => void (engine = await start()));
    afterEach(() => engine.removeAll());
    afterAll(() => engine?.stop());

    const create = (name: string, Labels: object, host = {}, Volumes = {}) =>
      engine.client.createContainer({
        name,
        Image: IMAGE,
        Labels,
        Volumes,
        HostConfig: { NetworkMode: 'none', ...host },
      } as any);
    const withVolume = async (name: string, labels: object, host = {}) =>
      (await (await create(name, labels, host, { '/data': {} })).inspect()).Mounts[0]!.Name!;
    const everything = async () =>
      [
        ...(await engine.names()),
        ...((await engine.client.listVolumes()).Volumes ?? []).map(({ Name }) => Name),
      ].sort();
    async function between(work: () => Promise<unknown>) {
      const project = new Project({}, { linked: false });
      const haveleaked = (...args: string[]) => project.node([cli, ...args], { ...engine.env, HAVELEAKED_RUN: '1' });
      await haveleaked('snapshot', '--containers', '--no-processes', '--out', 'base.json');
      await work();
      return {
        check: (...flags: string[]) => haveleaked('check', 'base.json', '--timeout=0', ...flags),
        [Symbol.dispose]: () => project[Symbol.dispose](),
      };
    }

    const origin = fc.constantFrom('old', 'foreign', 'unproven', 'ignored', 'own', 'own');
    const world = fc.array(fc.record({ origin, borrows: fc.option(fc.nat(7), { freq: 2 }) }), {
      minLength: 7,
      maxLength: 8,
    });

    test.each([...fc.sample(world, { seed: 10, numRuns: 3 }).entries()])(
      'in random world %i, just the plan disappears',
      async (_, things) => {
        const labels = {
          old: { 'haveleaked.run': 'yesterday' },
          foreign: { 'haveleaked.run': '2' },
          unproven: { number: '1' },
          ignored: { ...OURS, keep: '' },
          own: OURS,
        };
        const made: { name: string; origin: string; volume: string; borrowed?: string }[] = [];
        const make = async (old: boolean) => {
          for (const [index, { origin, borrows }] of things.entries()) {
            if ((origin === 'old') !== old) continue;
            const borrowed = borrows === null ? undefined : made[borrows % (made.length || 1)]?.volume;
            const name = `${origin}${index}`;
            const container = await create(
              name,
              labels[origin],
              { Binds: borrowed ? [`${borrowed}:/other`] : [] },
              { '/data': {} },
            );
            const volume = (await container.inspect()).Mounts.find(({ Destination }) => Destination === '/data')!.Name!;
            made.push({ name, origin, volume, borrowed });
          }
        };
        await make(true);
        using run = await between(() => make(false));
        const before = await everything();
        const dry = await run.check('--ignore-label=keep', '--clean', '--dry-run');
        expect(await everything()).toEqual(before);
        const real = await run.check('--ignore-label=keep', '--clean');
        const after = await everything();
        const gone = before.filter((name) => !after.includes(name));
        expect(gone, real.stderr).toEqual(dry.stderr.match(/(?<=would remove \w+ )\w+/g)?.sort() ?? []);
        const own = made.filter(({ origin }) => origin === 'own');
        const isLent = (volume: string) => made.some(({ origin, borrowed }) => origin !== 'own' && borrowed === volume);
        expect(gone, real.stderr).toEqual(
          own.flatMap(({ name, volume }) => (isLent(volume) ? [name] : [name, volume])).sort(),
        );
      },
    );

    test.each(['proven', 'new'])('--clean=%s spares an old volume that a new container took over', async (which) => {
      const volume = await withVolume('yesterday', { 'haveleaked.run': 'yesterday' });
      using run = await between(async () => {
        await engine.client.getContainer('yesterday').remove();
        await create('today', OURS, { Binds: [`${volume}:/data`] });
      });
      await run.check(`--clean=${which}`);
      expect(await everything()).toEqual([volume]);
    });

    test('an ignored volume stays, and so does a container that would take it along', async () => {
      const volumes: string[] = [];
      using run = await between(async () =>
        volumes.push(await withVolume('plain', OURS), await withVolume('auto', OURS, { AutoRemove: true })),
      );
      const { stderr } = await run.check('--clean', '--ignore-kind=volume');
      expect(await everything()).toEqual(['auto', ...volumes].sort());
      expect(stderr).toMatch(
        /left container auto .*: volume \w+ stays, and depends on it[^]*left volume \w+: a filter ignores it/,
      );
    });

    if (name === 'podman') return;

    const guarded = (project: Project, ...flags: string[]) => {
      project.write({
        'vitest.config.mjs':
          "export default { test: { globals: true, testTimeout: 60000, setupFiles: ['haveleaked/vitest/recommended'] } };",
      });
      return project.start(
        process.execPath,
        [
          cli,
          'run',
          '--containers',
          '--no-processes',
          ...flags,
          '--',
          process.execPath,
          'node_modules/vitest/vitest.mjs',
          'run',
        ],
        engine.env,
      );
    };

    test("what a guarded test reported goes only on proof, and never against the run's or the test's filters", async () => {
      using project = new Project({
        ...CONFIG,
        ...testFiles(vitest, {
          a: `${HELPERS} test('ignored by the run', () => { sh('${RUN} --name keep ${IMAGE}'); });
          test('ignores its volume', () => { ignoreLeaks(hl.ignoringKind('volume')); sh('${RUN} --name told -v /data ${IMAGE}'); });
          test('lists', () => { sh('${RUN} --name listed ${IMAGE}\\ndocker ps -aq --no-trunc'); });`,
        }),
      });
      const { stderr } = await guarded(project, '--clean', '--ignore-name=keep').ended;
      expect(await engine.names(), stderr).toEqual(['keep', 'listed']);
      expect(await everything()).toHaveLength(3);
    });

    test('proof outlasts Ctrl-C, also that of the test which it interrupts', async () => {
      using project = new Project({
        ...CONFIG,
        ...testFiles(vitest, {
          a: `${HELPERS} test('leaks', async () => { await create('one'); });
          test('is interrupted', async () => { await create('two'); await hl.background(() => create('three')); require('node:fs').writeFileSync('up', ''); await new Promise(() => {}); });`,
        }),
      });
      const { child, ended } = guarded(project, '--clean');
      await expect.poll(() => project.has('up'), { timeout: 60_000 }).toBe(true);
      child.kill('SIGINT');
      const { stderr } = await ended;
      expect(await engine.names(), stderr).toEqual(['three']);
    });

    test("an excused container's namespaces and mounts are excused with it", async () => {
      using project = new Project({}, { linked: false });
      const script = `${RUN} -l haveleaked.run=other ${IMAGE}; ${RUN} -l org.testcontainers.reuse-hash=1 -v /data ${IMAGE}`;
      const { stderr } = await project.node(
        [cli, 'run', '--containers', '--namespaces', '--no-processes', '--timeout=0', '--', 'sh', '-c', script],
        engine.env,
      );
      expect(stderr).toContain('no leaks');
    });

    test('what a test makes on another engine is said to be unchecked, but not what it makes through a link', async () => {
      using project = new Project({
        ...CONFIG,
        ...testFiles(vitest, {
          a: `${HELPERS} test('elsewhere', async () => {
            const other = require('node:http').createServer((_, response) => response.writeHead(201).end('{"Id":"ab"}')).listen('other.sock');
            await create('there', {}, new Docker({ socketPath: 'other.sock' })); other.close();
            await (await create('here', {}, new Docker({ socketPath: 'link.sock' }))).remove(); });`,
        }),
      });
      fs.symlinkSync(engine.options.endpoint, project.path('link.sock'));
      const { stderr } = await guarded(project).ended;
      expect(stderr.match(/note: .*?,/g)).toEqual(['note: a test made something on unix://other.sock,']);
    });

    test('a failed call to the engine does not fail the checks after it', async () => {
      using project = new Project({
        'haveleaked.config.json': '{ "containers": { "endpoint": "link.sock" } }',
        ...testFiles(vitest, {
          a: `${HELPERS} const fs = require('node:fs');
          describe('away', () => { beforeAll(() => { sh('mv link.sock away.sock'); }); afterAll(() => fs.renameSync('away.sock', 'link.sock')); test('meanwhile', () => {}); });
          describe('back', () => { test('afterwards', () => {}); });`,
        }),
      });
      fs.symlinkSync(engine.options.endpoint, project.path('link.sock'));
      const run = await vitest.run(project);
      expect(run.failed, run.output).toEqual(['meanwhile']);
    });
  });
}

describeWith(['root', 'unshare', 'nsenter'], 'cleaning up processes', () => {
  const inNamespace = (project: Project, script: string) =>
    project.start('unshare', ['--pid', '--fork', '--kill-child', '--mount-proc', 'sh', '-c', script], {
      HL: `${process.execPath} ${cli}`,
    });

  test('an ignored child outlives its parent, and keeps its own children', async () => {
    using project = new Project({ 'tree.sh': 'timeout 60 sleep 61 & sleep 62 & wait' }, { linked: false });
    const { stdout } = await inNamespace(
      project,
      `$HL run --timeout=0 --ignore-command timeout --clean -- sh -c 'sh tree.sh >/dev/null 2>&1 & sleep 0.5'; ps -o args= -e`,
    ).ended;
    expect(stdout.match(/^(sleep|timeout|sh tree).*/gm)).toEqual(['timeout 60 sleep 61', 'sleep 61']);
  });

  test("as PID 1, a stranger's orphan is not the run's", async () => {
    using project = new Project({}, { linked: false });
    const { child, ended } = inNamespace(
      project,
      `exec $HL run --timeout=0 --clean -- sh -c 'sleep 61 & touch up; until [ -e go ]; do sleep 0.1; done'`,
    );
    await expect.poll(() => project.has('up'), { timeout: 30_000 }).toBe(true);
    await project.start('sh', [
      '-c',
      `nsenter -t $(pgrep -P ${child.pid}) -p -m setsid sh -c 'sleep 62 >/dev/null 2>&1 &'; touch go`,
    ]).ended;
    expect((await ended).stderr.match(/removed process sleep \d+/g)).toEqual(['removed process sleep 61']);
  });
});
