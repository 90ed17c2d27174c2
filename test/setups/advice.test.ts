import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { background } from 'haveleaked';
import { locate } from '../support/locate';
import { describeWith } from '../support/needs';
import { INSTALL, packInto, succeed } from '../support/packed';
import { Project } from '../support/project';
import { mocha } from '../support/runners';

const PACKAGES =
  `pg@8 knex@3 sequelize@6 typeorm@0.3 ioredis@5 redis@5 bullmq@5 mqtt@5 aedes@0.51 ws@8 socket.io@4 socket.io-client@4 undici@7 fastify@5 chokidar@4 node-cron@4
  @nestjs/core@11 @nestjs/common@11 @nestjs/platform-express@11 reflect-metadata@0.2 rxjs@7 @tanstack/query-core@5 mocha@11
  express@5 puppeteer-core@24 playwright-core@1 msw@2 @apollo/server@5 @apollo/client@4 graphql@16 firebase-admin@13 pino@9 @sentry/node@10
  better-sqlite3@13 node-linux-${process.arch}@24`.split(/\s+/);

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
  express: "const app = require('express')();\nconst site = app.listen(0, '127.0.0.1'); await once(site, 'listening');",
  puppeteer:
    "const puppeteer = require('puppeteer-core');\nconst chrome = await puppeteer.launch(BROWSER); await chrome.newPage();",
  playwright:
    "const { chromium } = require('playwright-core');\nconst chrome = await chromium.launch(BROWSER); await chrome.newPage();",
  'apollo server':
    "const server = new (require('@apollo/server').ApolloServer)({ typeDefs: 'type Query { a: Int }', resolvers: {} });\nawait require('@apollo/server/standalone').startStandaloneServer(server, { listen: { host: '127.0.0.1', port: 0 } });",
  'apollo client':
    "const { ApolloClient, ApolloLink, InMemoryCache, gql } = require('@apollo/client'), client = new ApolloClient({ cache: new InMemoryCache(), link: new ApolloLink(() => require('rxjs').of({ data: { a: 1 } })) });\nawait new Promise((done) => client.watchQuery({ query: gql('{ a }'), pollInterval: 60000 }).subscribe(({ data }) => data && done()));",
  'firebase-admin':
    "const { initializeApp, deleteApp } = require('firebase-admin/app'), peer = net.createServer((socket) => socket.resume()), app = initializeApp({ databaseURL: 'http://127.0.0.1:' + await serve(peer) + '?ns=a', credential: { getAccessToken: async () => ({ access_token: 'a', expires_in: 3600 }) } });\nrequire('firebase-admin/database').getDatabase(app).ref('a').on('value', () => {}); await once(peer, 'connection');",
  pino: "const pino = require('pino');\nconst sink = pino.destination('out.log'); pino(sink).info('a');",
};

/** Leaks that only `strict` fails, or whose advice is in words: the leak, the cause and its advice, and the code that follows it. */
const OTHERS: Record<string, [leak: string, cause: RegExp, cure: string]> = {
  msw: [
    "const mocks = require('msw/node').setupServer(); mocks.listen();",
    /^1 resource.*msw still intercepts requests.*fix: +call close\(\) on the server that setupServer/s,
    'mocks.close()',
  ],
  'better-sqlite3': [
    "kept.push(new (require('better-sqlite3'))('a.db').exec('create table if not exists a (b)'));",
    /a\.db.*fix: +call close\(\) on the SQLite database/s,
    'kept.pop().close()',
  ],
  'node:sqlite': [
    "kept.push(new (require('node:sqlite').DatabaseSync)('b.db')); kept.at(-1).exec('create table if not exists a (b)');",
    /b\.db.*fix: +call close\(\) on the SQLite database/s,
    'kept.pop().close()',
  ],
  'pino transport': [
    "const pino = require('pino');\nconst sink = pino.transport({ target: 'pino/file', options: { destination: 'out.log' } }); await once(sink, 'ready');",
    /worker thread.*fix: +sink\.end\(\)/s,
    'sink.end()',
  ],
  // Nothing takes back its handlers on the process, or its patches of the console.
  sentry: [
    "require('haveleaked/mocha').ignoreLeaks(require('haveleaked').ignoringKind('state', 'listener')); const Sentry = require('@sentry/node'), port = await serve(http.createServer((request, response) => request.resume().on('end', () => response.end())));\nSentry.init({ dsn: 'http://key@127.0.0.1:' + port + '/1' });",
    /interval.*fix: +await Sentry\.close\(\)/s,
    'await Sentry.close()',
  ],
};

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  return port;
}

describeWith(['root', 'chromium', 'redis-server', 'pg_config', 'setpriv'], 'with real libraries and servers', () => {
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
      kept = [], BROWSER = { executablePath: '${locate('chromium')}', args: ['--no-sandbox', '--host-resolver-rules=MAP * ~NOTFOUND'] },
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
      return mocha.run(project, { args: ['--exit'] });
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

  const mochaOnNode24 = (...args: string[]) =>
    project.start(project.path(`node_modules/node-linux-${process.arch}/bin/node`), [
      'node_modules/mocha/bin/mocha.js',
      '-r',
      'haveleaked/mocha/recommended',
      '-t',
      '30000',
      '--exit',
      ...args,
    ]).ended;

  test('the same holds of what only `strict` fails, and of native databases', async () => {
    const run = async (isCured: boolean) => {
      const tests = Object.entries(OTHERS).map(
        ([name, [leak, , cure]]) => `it('${name}', async () => { ${leak}\n${isCured ? cure : ''} });`,
      );
      project.write({
        'b.spec.js': [head, "require('haveleaked/mocha').guardLeaks({ preset: 'strict' });", ...tests].join('\n'),
      });
      await mochaOnNode24('-R', 'json', '-O', 'output=b.json', 'b.spec.js');
      const { stats, failures } = JSON.parse(project.read('b.json'));
      expect(stats.tests).toBe(tests.length);
      return Object.fromEntries(failures.map(({ title, err }: any) => [title, err.message]));
    };
    const leaky = await run(false);
    for (const [name, [, cause]] of Object.entries(OTHERS)) expect(leaky[name], name).toMatch(cause);
    expect(await run(true)).toEqual({});
  });

  test("a database that may be a worker thread's is not passed in silence", async () => {
    project.write({
      'c.spec.js': `${head} it('opens', () => { background(() => new (require('node:worker_threads').Worker)('setInterval(() => {}, 1000)', { eval: true }).unref());
        ${OTHERS['node:sqlite']![0]} });`,
    });
    const { code, output } = await mochaOnNode24('c.spec.js');
    expect([code, output]).toEqual([0, expect.stringContaining('an open SQLite database was not judged')]);
  });
});
