import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { background } from 'haveleaked';
import { describeWith } from '../support/needs';
import { INSTALL, packInto, succeed } from '../support/packed';
import { Project } from '../support/project';
import { mocha } from '../support/runners';

const PACKAGES =
  `pg@8 knex@3 sequelize@6 typeorm@0.3 ioredis@5 redis@5 bullmq@5 mqtt@5 aedes@0.51 ws@8 socket.io@4 socket.io-client@4 undici@7 fastify@5 chokidar@4 node-cron@4
  @nestjs/core@11 @nestjs/common@11 @nestjs/platform-express@11 reflect-metadata@0.2 rxjs@7 @tanstack/query-core@5 mocha@11`.split(
    /\s+/,
  );

// The last line of each leaks. The test then pastes in whatever the report advises.
const LEAKS: Record<string, string> = {
  pg: "const db = new (require('pg').Pool)({ connectionString: POSTGRES });\nawait db.query('select 1');",
  knex: "const db = require('knex')({ client: 'pg', connection: POSTGRES });\nawait db.raw('select 1');",
  sequelize:
    "const orm = new (require('sequelize').Sequelize)(POSTGRES, { logging: false });\nawait orm.authenticate();",
  typeorm:
    "const source = new (require('typeorm').DataSource)({ type: 'postgres', url: POSTGRES });\nawait source.initialize();",
  ioredis: "const Redis = require('ioredis');\nconst cache = new Redis(REDIS); await cache.ping();",
  redis: "const cache = require('redis').createClient({ socket: REDIS });\nawait cache.connect();",
  bullmq:
    "const { Worker } = require('bullmq');\nconst mailer = new Worker('mail', async () => {}, { connection: REDIS }); await mailer.waitUntilReady();",
  mqtt: "const port = await serve(net.createServer(background(() => require('aedes')({ heartbeatInterval: 1e9 })).handle));\nconst feed = await require('mqtt').connectAsync({ host: '127.0.0.1', port });",
  ws: "const { WebSocketServer } = require('ws');\nconst hub = new WebSocketServer({ host: '127.0.0.1', port: 0 }); await once(hub, 'listening');",

  'socket.io-client':
    "const server = http.createServer(), { io } = require('socket.io-client'); background(() => require('socket.io')(server)); const port = await serve(server);\nconst link = io('ws://127.0.0.1:' + port, { transports: ['websocket'] }); await once(link, 'connect');",
  fastify: "const api = require('fastify')();\nawait api.listen({ host: '127.0.0.1', port: 0 });",
  nest: "class Root {} require('@nestjs/common').Module({})(Root); const api = await require('@nestjs/core').NestFactory.create(Root, { logger: false });\nawait api.listen(0, '127.0.0.1');",
  chokidar:
    "const chokidar = require('chokidar');\nconst files = chokidar.watch('package.json'); await once(files, 'ready');",
  'node-cron': "const cron = require('node-cron');\nconst nightly = cron.schedule('0 3 1 1 *', () => {});",
  undici:
    "const port = await serve(http.createServer(() => {})), client = new (require('undici').Client)('http://127.0.0.1:' + port);\nclient.request({ path: '/', method: 'GET' }).catch(() => {}); await new Promise((done) => setTimeout(done, 200));",
  'query-core':
    "const cache = new (require('@tanstack/query-core').QueryClient)();\nawait cache.fetchQuery({ queryKey: ['a'], queryFn: () => 1, gcTime: 60000 });",
};

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  return port;
}

describeWith(['root', 'redis-server', 'pg_config', 'setpriv'], 'with real libraries and servers', () => {
  let project: Project;
  let servers: ReturnType<Project['start']>[] = [];
  let head: string;
  beforeAll(async () => {
    project = new Project({}, { linked: false });
    await succeed(
      project,
      'npm',
      ...INSTALL,
      '--ignore-scripts',
      '--legacy-peer-deps',
      await packInto(project),
      ...PACKAGES,
    );
    const [redis, postgres] = [await freePort(), await freePort()];
    const bin = (await succeed(project, 'pg_config', '--bindir')).trim();
    const asNobody = ['--reuid=65534', '--regid=65534', '--clear-groups'];
    fs.chmodSync(project.dir, 0o777);
    await succeed(project, 'setpriv', ...asNobody, `${bin}/initdb`, '-NA', 'trust', '-U', 'test', '-D', 'data');
    servers = background(() => [
      project.start('redis-server', ['--bind', '127.0.0.1', '--port', `${redis}`, '--save', '']),
      project.start('setpriv', [
        ...asNobody,
        `${bin}/postgres`,
        '-D',
        'data',
        '-h',
        '127.0.0.1',
        '-k',
        '',
        '-p',
        `${postgres}`,
      ]),
    ]);
    await vi.waitUntil(() => servers.every(({ seen }) => /ready to accept/i.test(seen.output)), { timeout: 30_000 });
    head = `const { once } = require('node:events'), net = require('node:net'), http = require('node:http'), { background } = require('haveleaked'), REDIS = { host: '127.0.0.1', port: ${redis} }, POSTGRES = 'postgres://test@127.0.0.1:${postgres}/postgres',
      serve = (server) => background(async () => (await once(server.listen(0, '127.0.0.1'), 'listening'), server.address().port));`;
  }, 400_000);
  afterAll(async () => {
    for (const { child } of servers) child.kill('SIGINT');
    await Promise.all(servers.map(({ ended }) => ended));
    project[Symbol.dispose]();
  });

  test('the advice names the line and the variable, and following it makes each test pass', async () => {
    const run = (fixes: Record<string, string>) => {
      const tests = Object.entries(LEAKS).map(
        ([name, body]) => `it('${name}', async () => { ${body}\n${fixes[name] ?? ''} });`,
      );
      project.write({ 'a.test.js': [head, ...tests].join('\n') });
      return mocha.run(project, { entry: 'recommended', args: ['--exit'] });
    };
    const leaky = await run({});
    expect(leaky.failed, leaky.output).toEqual(Object.keys(LEAKS).sort());
    const fixes = Object.fromEntries(
      Object.entries(leaky.tests).map(([name, { message }]) => [name, /fix: +(.*)/.exec(message)![1]!]),
    );
    expect(fixes).toMatchObject({ pg: 'await db.end()', knex: 'await db.destroy()', bullmq: 'await mailer.close()' });
    const fixed = await run(fixes);
    expect(fixed.failed, JSON.stringify(fixes) + fixed.output).toEqual([]);
  });
});
