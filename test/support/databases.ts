import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { vi } from 'vitest';
import { background } from 'haveleaked';
import { locate } from './locate';
import { succeed } from './packed';
import type { Project } from './project';

export const DATABASE_PROGRAMS = ['root', 'redis-server', 'pg_config', 'mariadbd', 'setpriv'];

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Starts Redis, PostgreSQL and MariaDB on loopback. `head` declares REDIS, POSTGRES and MARIADB for a test file. */
export async function startDatabases(project: Project) {
  const [redis, postgres, mariadb] = [await freePort(), await freePort(), await freePort()];
  const bin = (await succeed(project, 'pg_config', '--bindir')).trim();
  const asNobody = ['--reuid=65534', '--regid=65534', '--clear-groups'];
  fs.chmodSync(project.dir, 0o777);
  fs.mkdirSync(project.path('mariadb'));
  await succeed(project, 'setpriv', ...asNobody, `${bin}/initdb`, '-NA', 'trust', '-U', 'test', '-D', 'data');
  const start = (program: string, ...args: string[]) => project.start(program, args, {}, 800_000);
  const servers = background(() => [
    start('redis-server', '--bind', '127.0.0.1', '--port', `${redis}`, '--save', ''),
    start('setpriv', ...asNobody, `${bin}/postgres`, '-D', 'data', '-h', '127.0.0.1', '-k', '', '-p', `${postgres}`),
    start(
      locate('mariadbd')!,
      ...['--no-defaults', '--user=root', '--skip-grant-tables', '--bind-address=127.0.0.1', `--port=${mariadb}`],
      ...[`--datadir=${project.path('mariadb')}`, `--socket=${project.path('mariadb/socket')}`],
    ),
  ]);
  await vi.waitUntil(() => servers.every(({ seen }) => /ready (to accept|for conn)/i.test(seen.output)), {
    timeout: 60_000,
  });
  return {
    head: `const REDIS = { host: '127.0.0.1', port: ${redis} }, POSTGRES = 'postgres://test@127.0.0.1:${postgres}/postgres', MARIADB = { host: '127.0.0.1', port: ${mariadb}, user: 'root' };`,
    async stop() {
      // PostgreSQL waits for its clients on SIGTERM.
      for (const [index, { child }] of servers.entries()) child.kill(index === 1 ? 'SIGINT' : 'SIGTERM');
      await Promise.all(servers.map(({ ended }) => ended));
    },
  };
}
