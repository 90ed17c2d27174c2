// Needs a Docker or Podman engine that has the image. The first test fails on purpose.
import Docker from 'dockerode';
import { expect, onTestFinished, test } from 'vitest';

const docker = new Docker();
const options = {
  Image: process.env.EXAMPLE_IMAGE ?? 'busybox',
  Cmd: ['sleep', '60'],
  HostConfig: { NetworkMode: 'none' },
};

test('forgets its container', async () => {
  const container = await docker.createContainer(options);
  await container.start();
  expect((await container.inspect()).State.Running).toBe(true);
});

test('removes its container', async () => {
  const container = await docker.createContainer(options);
  onTestFinished(() => container.remove({ force: true }));
  await container.start();
  expect((await container.inspect()).State.Running).toBe(true);
});
