import { Server, ServerCredentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { watchContainers } from 'haveleaked/containers';
import { Project } from '../../support/project';

// Debian's containerd has no event API, so a stand-in plays a runtime that does.
test.each([
  ['lists on each event, and does not poll, where the runtime has events', true],
  ['polls where the events end at once, as those of CRI-O do', false],
])('%s', async (_, hasEvents) => {
  using project = new Project({}, { linked: false });
  const RUNNING_CONTAINER = Buffer.from([0x0a, 5, 0x0a, 1, 'c'.charCodeAt(0), 0x30, 1]);
  let listing = Buffer.alloc(0);
  let notify = () => {};
  const server = new Server();
  const add = (name: string, type: string, handler: any) =>
    server.register(
      `/runtime.v1.RuntimeService/${name}`,
      handler,
      (bytes: any) => bytes,
      (bytes) => bytes,
      type,
    );
  for (const name of ['Version', 'ListPodSandbox', 'ContainerStatus'])
    add(name, 'unary', (_: unknown, answer: any) => answer(null, Buffer.alloc(0)));
  add('ListContainers', 'unary', (_: unknown, answer: any) => answer(null, listing));
  add('GetContainerEvents', 'serverStream', (call: any) =>
    hasEvents ? (notify = () => call.write(Buffer.alloc(0))) : call.end(),
  );
  await new Promise((resolve) =>
    server.bindAsync(`unix://${project.path('s')}`, ServerCredentials.createInsecure(), resolve),
  );
  onTestFinished(() => server.forceShutdown());

  await using watcher = watchContainers({ engine: 'cri', endpoint: project.path('s'), backoff: { attempts: 0 } });
  await watcher.ready;
  listing = RUNNING_CONTAINER;
  if (hasEvents) {
    await new Promise((resolve) => setTimeout(resolve, 600));
    expect(watcher.containers()).toEqual([]);
    notify();
  }
  expect((await watcher.events().next()).value).toMatchObject({ type: 'started', container: { id: 'c' } });
});
