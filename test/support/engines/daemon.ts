import { execFile, execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { parseMounts } from '../../../src/base/system/mounts';
import { locate } from '../locate';

export const IMAGE = 'localhost/busybox:test';

export const run = async (program: string, args: string[], env = {}) =>
  (await promisify(execFile)(locate(program)!, args, { env: { ...process.env, ...env } })).stdout.trim();

/** Short, since a socket's path is limited. */
export const scratchFolder = () => fs.mkdtempSync('/tmp/hl-');

/** An image archive that holds only busybox, since nothing can be pulled. */
export function buildImage(folder: string) {
  const at = (name: string) => path.join(folder, 'image', name);
  fs.mkdirSync(at('root/bin'), { recursive: true });
  fs.copyFileSync(locate('busybox')!, at('root/bin/busybox'));
  for (const name of ['sh', 'sleep', 'true']) fs.symlinkSync('busybox', at(`root/bin/${name}`));
  execFileSync('tar', ['-cf', at('layer.tar'), '-C', at('root'), 'bin']);
  const digest = `sha256:${createHash('sha256')
    .update(fs.readFileSync(at('layer.tar')))
    .digest('hex')}`;
  const config = {
    architecture: process.arch === 'x64' ? 'amd64' : process.arch,
    os: 'linux',
    // Every container inherits this label, which must neither excuse it nor have it swept.
    config: { Cmd: ['/bin/sleep', '600'], Env: ['PATH=/bin'], Labels: { 'haveleaked.run': 'of-the-image' } },
    rootfs: { type: 'layers', diff_ids: [digest] },
  };
  fs.writeFileSync(at('config.json'), JSON.stringify(config));
  fs.writeFileSync(
    at('manifest.json'),
    JSON.stringify([{ Config: 'config.json', RepoTags: [IMAGE], Layers: ['layer.tar'] }]),
  );
  execFileSync('tar', ['-cf', at('image.tar'), '-C', at('.'), 'manifest.json', 'config.json', 'layer.tar']);
  return at('image.tar');
}

/** One server process, in a network namespace of its own so that its bridges stay off the machine. */
export class Daemon {
  #child: ChildProcess | undefined;

  constructor(
    private readonly folder: string,
    private readonly program: string,
    private readonly args: string[],
    private readonly probe: () => Promise<unknown>,
  ) {}

  async start() {
    const log = path.join(this.folder, `${this.program}.log`);
    const fd = fs.openSync(log, 'a');
    const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin`, HOME: this.folder };
    const child = (this.#child = spawn('unshare', ['--net', locate(this.program)!, ...this.args], {
      stdio: ['ignore', fd, fd],
      env,
      cwd: this.folder,
    }));
    fs.closeSync(fd);
    for (let tries = 0; ; tries++) {
      try {
        return await this.probe();
      } catch (error) {
        if (tries > 600 || child.exitCode !== null)
          throw new Error(`${this.program} did not start:\n${fs.readFileSync(log, 'utf8').slice(-3000)}`, {
            cause: error,
          });
        await sleep(100);
      }
    }
  }

  signal(signal: NodeJS.Signals) {
    this.#child!.kill(signal);
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    const child = this.#child;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.kill(signal);
    const impatience = setTimeout(() => child.kill('SIGKILL'), 20_000);
    await once(child, 'exit');
    clearTimeout(impatience);
  }
}

export function removeFolder(folder: string) {
  const mounts = parseMounts(fs.readFileSync('/proc/self/mountinfo', 'utf8')).filter((mount) =>
    mount.path.startsWith(`${folder}/`),
  );
  for (const mount of mounts.reverse()) execFileSync('umount', ['--lazy', mount.path]);
  fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}

/** What the tests do with any engine. `start` gives the name by which the watcher knows the container. */
export interface TestEngine {
  options: { engine: 'docker' | 'podman' | 'containerd' | 'cri'; endpoint: string };
  start(name: string, labels?: Record<string, string>): Promise<void>;
  kill(name: string): Promise<void>;
  pause?(name: string): Promise<unknown>;
  unpause?(name: string): Promise<unknown>;
  removeAll(): Promise<void>;
  stop(): Promise<void>;
}
