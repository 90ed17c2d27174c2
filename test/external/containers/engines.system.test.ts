import fs from 'node:fs';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { findLeaks, snapshot, verifyNoLeaks } from 'haveleaked';
import { watchContainers, type ContainerWatcher } from 'haveleaked/containers';
import { CONTAINERD_NEEDS, startContainerd, startCri } from '../../support/engines/containerd';
import { IMAGE, type TestEngine } from '../../support/engines/daemon';
import { DOCKER_NEEDS, PODMAN_NEEDS, startDocker, startPodman } from '../../support/engines/docker';
import { describeWith } from '../../support/needs';
import { cli, Project } from '../../support/project';

const ENGINES: [string, string[], () => Promise<TestEngine>][] = [
  ['docker', DOCKER_NEEDS, startDocker],
  ['podman', PODMAN_NEEDS, startPodman],
  ['containerd', CONTAINERD_NEEDS, startContainerd],
  ['cri', CONTAINERD_NEEDS, startCri],
];

/** Gives the next event that is not about a pod's sandbox. */
function reader(watcher: ContainerWatcher) {
  const events = watcher.events();
  return async function next(): Promise<string> {
    const { value } = await events.next();
    return value.container.name === 'web' ? next() : `${value.type} ${value.container.name}`;
  };
}

for (const [type, needs, start] of ENGINES) {
  describeWith(needs, type, () => {
    let engine: TestEngine;
    beforeAll(async () => void (engine = await start()));
    afterEach(() => engine.removeAll());
    afterAll(() => engine?.stop());

    test('a watcher follows each life, and leaves nothing behind', async () => {
      await engine.start('early', { 'com.docker.compose.project': 'shop', odd: 'a=b' });
      const before = await snapshot();
      const watcher = watchContainers(engine.options);
      await watcher.ready;
      expect(watcher.engine).toMatchObject({
        type,
        id: expect.stringMatching(/.{16}/),
        version: expect.stringMatching(/\d+\.\d+/),
      });
      const early = watcher.container('early')!;
      expect(early).toMatchObject({ state: 'running', project: 'shop', image: IMAGE, labels: { odd: 'a=b' } });
      expect(fs.readFileSync(`/proc/${early.pid}/cmdline`, 'utf8')).toContain('sleep');
      expect(watcher.portfolio().get('shop')).toEqual([early]);
      // One that polls is idle between its calls.
      if (type !== 'cri')
        expect(await findLeaks(before, { timeout: 0 })).toContainEqual(expect.objectContaining({ kind: 'socket' }));

      const next = reader(watcher);
      expect(await next()).toBe('started early');
      await engine.start('late');
      expect(await next()).toBe('started late');
      if (engine.pause && engine.unpause) {
        await engine.pause('late');
        expect([await next(), watcher.container('late')?.state]).toEqual(['paused late', 'paused']);
        await engine.unpause('late');
        expect(await next()).toBe('unpaused late');
      }
      await engine.kill('early');
      expect([await next(), watcher.container('early')]).toEqual(['exited early', undefined]);
      await watcher.close();
      await verifyNoLeaks(before);
      expect(watcher.stale).toBe(true);
    });

    test('new containers are leaks, running or stopped, until they are removed', async () => {
      // From the first look on, calls of the API are seen. One from before the baseline still makes nothing new.
      await snapshot({ containers: engine.options });
      await engine.start('old');
      const before = await snapshot({ containers: engine.options });
      await engine.start('stopped');
      await engine.kill('stopped');
      await engine.start('fresh');
      const leaks = (await findLeaks(before, { timeout: 0 })).filter(({ kind }) => kind === 'container');
      expect(leaks.map((leak: any) => `${leak.name} ${leak.state}`).sort()).toEqual([
        'fresh running',
        'stopped stopped',
      ]);
      if (type === 'cri') expect(leaks.map(({ description }) => description).join()).toContain('shop/web/fresh');
      await Promise.all([engine.removeAll(), verifyNoLeaks(before, { timeout: 60_000 })]);
    });

    test('the engine tells its images, and the age of a container', async () => {
      using project = new Project({}, { linked: false });
      const all = [...(await snapshot({ containers: { ...engine.options, images: true } }))];
      expect(all.filter(({ kind }) => kind === 'container-image')).toMatchObject([
        { name: expect.stringContaining('busybox:test') },
      ]);
      await engine.start('dead', { 'haveleaked.run': 'killed' });
      const sweep = async (age: string) =>
        (
          await project.node([
            cli,
            'sweep',
            '--containers',
            '--engine',
            type,
            '--endpoint',
            engine.options.endpoint,
            '--older-than',
            age,
          ])
        ).stdout;
      expect([await sweep('1h'), await sweep('0')]).toEqual(['', expect.stringMatching(/^container dead /)]);
    });

    test('--clean=new removes what is new since a snapshot, and nothing else', async () => {
      using project = new Project();
      const haveleaked = (...args: string[]) => project.node([cli, ...args]);
      await engine.start('old');
      await haveleaked(
        'snapshot',
        '--out',
        'base.json',
        '--no-processes',
        '--containers',
        '--engine',
        type,
        '--endpoint',
        engine.options.endpoint,
      );
      await engine.start('fresh');
      await engine.pause?.('fresh');
      const cleaned = await haveleaked('check', 'base.json', '--timeout', '0', '--clean=new');
      expect(cleaned.stderr).toMatch(/removed container \S*fresh/);
      expect(cleaned.code, cleaned.stderr).toBe(1);
      expect((await haveleaked('check', 'base.json')).code).toBe(0);
      await using watcher = watchContainers(engine.options);
      await watcher.ready;
      expect(watcher.container('old')?.state).toBe('running');
    });

    test.runIf(type === 'containerd')(
      "leaves Docker's namespace out unless asked, and reads nerdctl's labels",
      async () => {
        const containerd = engine as Awaited<ReturnType<typeof startContainerd>>;
        await containerd.start('theirs', {}, 'moby');
        await containerd.start('id1', { 'nerdctl/name': 'shop-db-1', 'com.docker.compose.project': 'shop' });
        await using all = watchContainers(engine.options);
        await using moby = watchContainers({ ...engine.options, namespaces: ['moby'] });
        await Promise.all([all.ready, moby.ready]);
        expect(all.containers()).toMatchObject([{ id: 'default/id1', name: 'shop-db-1', project: 'shop' }]);
        expect(moby.containers()).toMatchObject([{ name: 'theirs', namespace: 'moby' }]);
        const next = reader(all);
        await containerd.ctr('tasks', 'exec', '--exec-id', 'e', 'id1', 'true');
        await containerd.start('marker');
        expect([await next(), await next()]).toEqual(['started shop-db-1', 'started marker']);
      },
    );
  });
}
