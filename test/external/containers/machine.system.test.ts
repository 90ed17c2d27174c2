import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { IMAGE } from '../../support/engines/daemon';
import { DOCKER_NEEDS, PODMAN_NEEDS, startDocker, startPodman, type DockerDriver } from '../../support/engines/docker';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';
import { testFiles, vitest } from '../../support/runners';

const SHELL = "const sh = (script) => String(require('node:child_process').execSync(script)).trim();";
const RUN = 'docker run --network none';
const stack = (labels: string) => `version: "2.4"
services:
  db: { image: ${IMAGE}, stop_grace_period: 0s, volumes: ["data:/data", "old:/old"], labels: { haveleaked.run: "\${HAVELEAKED_RUN}" } }
  web: { image: ${IMAGE}, stop_grace_period: 0s, network_mode: none, labels: ${labels} }
networks: { default: { internal: true } }
volumes: { data: {}, old: {} }`;

for (const [name, needs, start] of [
  ['docker', [...DOCKER_NEEDS, 'docker-compose'], startDocker],
  ['podman', PODMAN_NEEDS, startPodman],
] as const) {
  describeWith([...needs], `leaving a machine with ${name} clean`, () => {
    let engine: DockerDriver;
    beforeAll(async () => void (engine = await start()));
    afterEach(() => engine.removeAll());
    afterAll(() => engine?.stop());
    const volumes = async () => ((await engine.client.listVolumes()).Volumes ?? []).map(({ Name }) => Name).sort();

    async function causesOf(files: Record<string, string>, containers: object) {
      using project = new Project({
        ...testFiles(vitest, files),
        'haveleaked.config.json': JSON.stringify({
          containers: { timeout: 0, ...containers },
          report: { json: 'report.json' },
        }),
      });
      const { output } = await vitest.run(project, {
        summary: true,
        parallel: true,
        env: engine.env,
        config: { testTimeout: 60_000 },
      });
      const { causes } = JSON.parse(project.read('report.json'));
      return {
        output,
        causes: causes
          .flatMap(({ kind, owners }: any) =>
            (owners.length > 0 ? owners : [{}]).map(({ test }: any) => `${test}: ${kind}`),
          )
          .sort(),
      };
    }

    test('sweep lists, and removes only what has our label, is old enough, and is not needed', async () => {
      using project = new Project({}, { linked: false });
      const sweep = (...args: string[]) =>
        project.node([cli, 'sweep', '--containers', ...args], { ...engine.env, HAVELEAKED_RUN: 'mine' });
      const Labels = { 'haveleaked.run': 'killed' };
      for (const Name of ['free', 'used']) await engine.client.createVolume({ Name, Labels });
      await engine.start('dead', Labels);
      await engine.start('own', { 'haveleaked.run': 'mine' });
      await engine.client.createContainer({
        name: 'stranger',
        Image: IMAGE,
        HostConfig: { NetworkMode: 'none', Binds: ['used:/data'] },
      });
      expect(await sweep('--older-than=1h', '--yes')).toMatchObject({ code: 0, stdout: '' });
      expect(await sweep('--older-than=0')).toMatchObject({
        code: 1,
        stdout: expect.stringMatching(/^container dead \(last started/),
      });
      expect(await engine.names()).toHaveLength(3);
      expect((await sweep('--older-than=0', '--yes')).stdout).toMatch(/left volume used .*container stranger stays/);
      expect([await engine.names(), await volumes()]).toEqual([['own', 'stranger'], ['used']]);
    });

    test('a new image is a leak only if images are asked for, and is blamed on its test', async () => {
      const make = (
        tag: string,
      ) => `${SHELL} test('imports', () => { sh('echo ${tag} >file && tar cf ${tag}.tar file && docker import ${tag}.tar ${tag}'); });
        test('is tidy', () => { sh('echo tidy >other && tar cf tidy.tar other && docker import tidy.tar tidy && docker rmi tidy'); });`;
      expect((await causesOf({ a: make('first') }, {})).causes).toEqual([]);
      const { causes, output } = await causesOf({ a: make('second') }, { images: true });
      expect(causes, output).toEqual(['imports: container-image']);
      expect(output).toMatch(/second:latest[^]*rmi \S*second:latest/);
    });

    if (name !== 'docker') return;

    test('what a run in the foreground leaves is blamed on its test, and not on one beside it', async () => {
      const { causes, output } = await causesOf(
        {
          a: `${SHELL} test('unnamed', () => { sh('${RUN} ${IMAGE} sh -c "echo migrated"'); });
            test('forgets -v', () => { sh('${RUN} --name once -v /data ${IMAGE} true && docker rm once'); require('node:fs').writeFileSync('done', ''); });`,
          b: `${SHELL} test('beside', () => { while (!require('node:fs').existsSync('done')) sh('${RUN} --rm ${IMAGE} true'); });`,
        },
        { timeout: 2000 },
      );
      expect(causes, output).toEqual(['forgets -v: volume', 'unnamed: container']);
    });

    test.each([
      ['run', '{ haveleaked.run: "${HAVELEAKED_RUN}" }', ['shop_old']],
      ['check', '{ haveleaked.run: "${HAVELEAKED_RUN}" }', ['shop_old']],
      ['run', '{}', ['shop_data', 'shop_old']],
    ])(
      "%s --clean removes a stack's new network and volume if all its containers are ours (%#)",
      async (command, labels, staying) => {
        using project = new Project({ 'docker-compose.yml': stack(labels) }, { linked: false });
        const env = { ...engine.env, HAVELEAKED_RUN: 'job' };
        const [up, scope, clean] = [
          ['docker-compose', '-p', 'shop', 'up', '-d'],
          ['--containers', '--no-processes'],
          ['--timeout=0', '--clean'],
        ];
        await engine.client.createVolume({
          Name: 'shop_old',
          Labels: { 'com.docker.compose.project': 'shop', 'com.docker.compose.volume': 'old' },
        });
        if (command === 'check') {
          await project.node([cli, 'snapshot', ...scope, '--out=base.json'], env);
          await project.start(up[0]!, up.slice(1), env).ended;
        }
        const { output } = await project.node(
          [cli, command, ...(command === 'run' ? [...clean, ...scope, '--', ...up] : ['base.json', ...clean])],
          env,
        );
        const hasNetwork = (await engine.client.listNetworks()).some(({ Name }) => Name === 'shop_default');
        expect([await volumes(), hasNetwork], output).toEqual([staying, staying.length > 1]);
      },
    );
  });
}
