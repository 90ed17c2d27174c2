import { spawnSync } from 'node:child_process';

/** An image that the Docker engine already has. The demo pulls nothing, and never starts the container that it makes. */
export function findImage() {
  const listing = ['images', '--filter', 'dangling=false', '--format', '{{.Repository}}:{{.Tag}}'];
  const { error, status, stdout } = spawnSync('docker', listing, { encoding: 'utf8', timeout: 10_000 });
  if (error?.code === 'ENOENT') return { whyNot: 'the docker command is not installed' };
  if (status !== 0) return { whyNot: 'no Docker engine answers' };
  const image = stdout.split('\n').find((name) => name && !name.includes('<none>'));
  return image ? { image } : { whyNot: 'the engine has no image to make a container from; try docker pull busybox' };
}
