import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { GrpcClient } from '../../../src/external/containers/client/engines/grpc';
import { buildImage, Daemon, IMAGE, removeFolder, run, scratchFolder, type TestEngine } from './daemon';

export const CONTAINERD_NEEDS = ['root', 'containerd', 'ctr', 'runc', 'busybox', 'unshare'];

export async function startContainerdDaemon(folder: string, { cri = false } = {}) {
  const socket = `${folder}/containerd.sock`;
  fs.writeFileSync(
    `${folder}/containerd.toml`,
    `version = 2
root = "${folder}/c-root"
state = "${folder}/c-state"
disabled_plugins = ["io.containerd.internal.v1.opt"${cri ? '' : ', "io.containerd.grpc.v1.cri"'}]
[grpc]
  address = "${socket}"
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "${IMAGE}"
  restrict_oom_score_adj = true
  disable_apparmor = true
  stream_server_address = "0.0.0.0"
  [plugins."io.containerd.grpc.v1.cri".cni]
    conf_dir = "${folder}/cni"
`,
  );
  const ctr = (...args: string[]) => run('ctr', ['--address', socket, '--connect-timeout', '1s', ...args]);
  const daemon = new Daemon(
    folder,
    'containerd',
    ['--config', `${folder}/containerd.toml`],
    () => (fs.statSync(socket), ctr('version')),
  );
  await daemon.start();
  return { socket, ctr, daemon };
}

export async function startContainerd() {
  const folder = scratchFolder();
  const { socket, ctr, daemon } = await startContainerdDaemon(folder);
  const image = buildImage(folder);
  const namespaces = ['default', 'moby'];
  for (const namespace of namespaces) await ctr('-n', namespace, 'images', 'import', image);
  // runc's state and the cgroups are named by namespace and id alone.
  const isolation = (name: string) => ['--runc-root', `${folder}/runc`, '--cgroup', `${folder.slice(4)}-${name}`];
  const engine = {
    options: { engine: 'containerd', endpoint: socket },
    ctr,
    async start(name: string, labels = {}, namespace = 'default') {
      await ctr(
        '-n',
        namespace,
        'run',
        '--detach',
        '--null-io',
        ...isolation(name),
        ...Object.entries(labels).flatMap((pair) => ['--label', pair.join('=')]),
        IMAGE,
        name,
      );
    },
    kill: async (name) => void (await ctr('tasks', 'rm', '--force', name)),
    pause: (name) => ctr('tasks', 'pause', name),
    unpause: (name) => ctr('tasks', 'resume', name),
    async removeAll() {
      for (const namespace of namespaces) {
        for (const id of (await ctr('-n', namespace, 'containers', 'ls', '-q')).split('\n').filter(Boolean)) {
          for (const args of [
            ['tasks', 'resume'],
            ['tasks', 'rm', '--force'],
          ])
            await ctr('-n', namespace, ...args, id).catch(() => {});
          await ctr('-n', namespace, 'containers', 'rm', id);
        }
      }
    },
    async stop() {
      await engine.removeAll().finally(() => daemon.stop());
      removeFolder(folder);
    },
  } satisfies TestEngine & Record<string, unknown>;
  return engine;
}

const CRI_MESSAGES = `
  message Id { string id = 1; }
  message Ids { repeated Id items = 1; }
  message PodMetadata { string name = 1; string uid = 2; string namespace = 3; }
  message Sharing { int32 network = 1; int32 pid = 2; }
  message PodSecurity { Sharing namespaces = 1; }
  message LinuxPod { PodSecurity security = 2; }
  message Pod { PodMetadata metadata = 1; map<string, string> labels = 6; LinuxPod linux = 8; }
  message RunPod { Pod config = 1; }
  message Security { Sharing namespaces = 3; }
  message Linux { Security security = 2; }
  message Config { Id metadata = 1; Id image = 2; map<string, string> labels = 9; Linux linux = 15; }
  message Create { string pod = 1; Config config = 2; Pod podConfig = 3; }`;

/** Each container runs in the pod `shop/web`, which `start` makes when there is none. */
export async function startCri() {
  const folder = scratchFolder();
  const { socket, ctr, daemon } = await startContainerdDaemon(folder, { cri: true });
  await ctr('-n', 'k8s.io', 'images', 'import', buildImage(folder));
  const grpc = new GrpcClient(`unix://${socket}`, CRI_MESSAGES);
  const call = <T = { id: string }>(name: string, request: string, fields: object, response = 'Id') =>
    grpc
      .call<T>([`/runtime.v1.RuntimeService/${name}`, request, response], fields, new AbortController().signal)
      .finally(() => grpc.close());
  const pods = async () => (await call<{ items: { id: string }[] }>('ListPodSandbox', 'Empty', {}, 'Ids')).items;
  for (let tries = 0; !(await pods().catch(() => false)) && tries < 100; tries++) await sleep(100);
  const namespaces = { network: 2, pid: 1 };
  const podConfig = { metadata: { name: 'web', uid: 'uid-1', namespace: 'shop' }, linux: { security: { namespaces } } };
  const ids = new Map<string, string>();
  const engine: TestEngine = {
    options: { engine: 'cri', endpoint: socket },
    async start(name, labels = {}) {
      const { id: pod } = (await pods())[0] ?? (await call('RunPodSandbox', 'RunPod', { config: podConfig }));
      const { id } = await call('CreateContainer', 'Create', {
        pod,
        podConfig,
        config: { metadata: { id: name }, image: { id: IMAGE }, labels, linux: { security: { namespaces } } },
      });
      ids.set(name, id);
      await call('StartContainer', 'Id', { id });
    },
    kill: async (name) => void (await call('StopContainer', 'Id', { id: ids.get(name) })),
    async removeAll() {
      for (const { id } of await pods())
        for (const name of ['StopPodSandbox', 'RemovePodSandbox']) await call(name, 'Id', { id });
    },
    async stop() {
      await engine.removeAll().finally(() => daemon.stop());
      removeFolder(folder);
    },
  };
  return engine;
}
