import fs from 'node:fs';
import Docker from 'dockerode';
import { CONTAINERD_NEEDS, startContainerdDaemon } from './containerd';
import { buildImage, Daemon, IMAGE, removeFolder, scratchFolder, type TestEngine } from './daemon';

export const DOCKER_NEEDS = [...CONTAINERD_NEEDS, 'dockerd', 'docker'];
export const PODMAN_NEEDS = ['root', 'podman', 'runc', 'busybox', 'unshare'];

const HOST_CONFIG = {
  NetworkMode: 'none',
  Ulimits: ['nofile', 'nproc'].map((Name) => ({ Name, Soft: 1024, Hard: 1024 })),
};

async function drive(
  engine: 'docker' | 'podman',
  folder: string,
  program: string,
  args: string[],
  onStop = async () => {},
) {
  const socket = `${folder}/engine.sock`;
  const client = new Docker({ socketPath: socket, host: undefined });
  const daemon = new Daemon(folder, program, args, () => client.ping());
  await daemon.start();
  const loading = await client.loadImage(fs.createReadStream(buildImage(folder)));
  await new Promise((resolve) => client.modem.followProgress(loading, resolve));
  const driver = {
    options: { engine, endpoint: socket },
    env: { DOCKER_HOST: `unix://${socket}`, DOCKER_CONFIG: `${folder}/cli` },
    client,
    daemon,
    async start(name: string, Labels = {}, extra = {}) {
      await (await client.createContainer({ name, Image: IMAGE, Labels, HostConfig: HOST_CONFIG, ...extra })).start();
    },
    async kill(name) {
      await client.getContainer(name).kill();
      await client.getContainer(name).wait();
    },
    pause: (name) => client.getContainer(name).pause(),
    unpause: (name) => client.getContainer(name).unpause(),
    names: async () => (await client.listContainers({ all: true })).map(({ Names }) => Names[0]!.slice(1)).sort(),
    async removeAll() {
      const remove = async (container: Docker.Container) => {
        await container.unpause().catch(() => {});
        await container.kill().catch(() => {});
        await container.remove({ force: true, v: true }).catch(() => {});
      };
      await Promise.all((await client.listContainers({ all: true })).map(({ Id }) => remove(client.getContainer(Id))));
      await client.pruneVolumes();
      await client.pruneNetworks();
    },
    async stop() {
      await driver.removeAll().finally(() => daemon.stop().then(onStop));
      removeFolder(folder);
    },
  } satisfies TestEngine & Record<string, unknown>;
  return driver;
}

export type DockerDriver = Awaited<ReturnType<typeof drive>>;

export async function startDocker() {
  const folder = scratchFolder();
  const containerd = await startContainerdDaemon(folder);
  fs.writeFileSync(`${folder}/daemon.json`, JSON.stringify({ 'live-restore': true }));
  const paths = {
    host: `unix://${folder}/engine.sock`,
    'data-root': `${folder}/data`,
    'exec-root': `${folder}/exec`,
    pidfile: `${folder}/pid`,
    'config-file': `${folder}/daemon.json`,
    containerd: containerd.socket,
  };
  const args = [
    ...Object.entries(paths).map(([flag, value]) => `--${flag}=${value}`),
    '--iptables=false',
    '--ip-forward=false',
    '--ip-masq=false',
    '--bridge=none',
  ];
  return drive('docker', folder, 'dockerd', args, () => containerd.daemon.stop());
}

export function startPodman() {
  const folder = scratchFolder();
  const paths = ['root', 'runroot', 'tmpdir', 'network-config-dir'].map((flag) => `--${flag}=${folder}/${flag}`);
  const args = [
    ...paths,
    '--cgroup-manager=cgroupfs',
    '--events-backend=file',
    '--runtime=runc',
    'system',
    'service',
    '--time=0',
    `unix://${folder}/engine.sock`,
  ];
  return drive('podman', folder, 'podman', args);
}
