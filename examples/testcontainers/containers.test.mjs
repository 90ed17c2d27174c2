// Needs a Docker or Podman engine. The first test fails on purpose. Testcontainers' reaper is no leak.
import { GenericContainer } from 'testcontainers';
import { expect, onTestFinished, test } from 'vitest';

const busybox = () =>
  new GenericContainer(process.env.EXAMPLE_IMAGE ?? 'busybox').withCommand(['sleep', '60']).withNetworkMode('none');

test('forgets to stop', async () => {
  const container = await busybox().start();
  expect((await container.exec(['true'])).exitCode).toBe(0);
});

test('stops', async () => {
  const container = await busybox().start();
  onTestFinished(() => container.stop());
  expect((await container.exec(['true'])).exitCode).toBe(0);
});
