import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CONTAINERD_NEEDS, startContainerd } from '../support/engines/containerd';
import { DOCKER_NEEDS, startDocker } from '../support/engines/docker';
import { locate } from '../support/locate';
import { describeWith } from '../support/needs';
import { INSTALL, packInto, succeed } from '../support/packed';
import { Project } from '../support/project';

// The package is installed with nothing beside it, so every client that it uses must be its own.
describeWith([...DOCKER_NEEDS, ...CONTAINERD_NEEDS, 'sshd', 'ssh-agent'], 'the packed product', () => {
  let project: Project;
  beforeAll(async () => {
    project = new Project({}, { linked: false });
    await succeed(project, 'npm', ...INSTALL, await packInto(project));
  });
  afterAll(() => project[Symbol.dispose]());

  async function expectToFindAndClean(engine: { start(name: string): Promise<unknown> }, flags: string[], env = {}) {
    const haveleaked = (...args: string[]) =>
      project.start('node_modules/.bin/haveleaked', [...args, ...flags], env).ended;
    const first = await haveleaked('snapshot', '--out=base.json', '--no-processes', '--containers');
    expect(first.code, first.output).toBe(0);
    await engine.start('fresh');
    // On a busy machine, one SSH handshake takes seconds.
    const patient = '--request-timeout=90s';
    expect((await haveleaked('check', 'base.json', patient, '--timeout=0', '--clean=new')).stderr).toContain(
      'removed container fresh',
    );
    expect((await haveleaked('check', 'base.json', patient)).code).toBe(0);
  }

  test('finds and removes a container of containerd', async () => {
    const engine = await startContainerd();
    await expectToFindAndClean(engine, ['--engine=containerd', `--endpoint=${engine.options.endpoint}`]).finally(() =>
      engine.stop(),
    );
  });

  test('finds and removes a container of Docker, by its socket and over SSH', async () => {
    const free = net.createServer().listen(0, '127.0.0.1');
    await once(free, 'listening');
    const { port } = free.address() as net.AddressInfo;
    await once(free.close(), 'close');
    await succeed(project, 'ssh-keygen', '-qt', 'ed25519', '-N', '', '-f', 'key');
    fs.mkdirSync('/run/sshd', { recursive: true });
    const engine = await startDocker();
    project.write({
      sshd_config: `ListenAddress 127.0.0.1:${port}\nHostKey ${project.path('key')}\nAuthorizedKeysFile ${project.path('key.pub')}
        StrictModes no\nPidFile none\nPasswordAuthentication no\nUsePAM yes\nSetEnv DOCKER_HOST=${engine.env.DOCKER_HOST}`,
    });
    const env = { DOCKER_HOST: `ssh://root@127.0.0.1:${port}`, SSH_AUTH_SOCK: project.path('agent') };
    const sshd = project.start(locate('sshd')!, ['-De', '-f', 'sshd_config']);
    const agent = project.start('ssh-agent', ['-D', '-a', env.SSH_AUTH_SOCK]);
    try {
      await expect
        .poll(() => sshd.seen.stderr + agent.seen.stdout, { timeout: 10_000 })
        .toMatch(/listening[^]*Agent pid/);
      await project.start('ssh-add', ['key'], env).ended;
      await expectToFindAndClean(engine, [], engine.env);
      await expectToFindAndClean(engine, [], env);
    } finally {
      for (const { child } of [sshd, agent]) child.kill();
      await Promise.all([sshd.ended, agent.ended, engine.stop()]);
    }
  });
});
