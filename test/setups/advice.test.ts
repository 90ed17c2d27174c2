import { afterAll, beforeAll, expect, test } from 'vitest';
import { librariesWith } from '../../src/base/libraries';
import { DATABASE_PROGRAMS, startDatabases } from '../support/databases';
import { locate } from '../support/locate';
import { describeWith } from '../support/needs';
import { INSTALL, packInto, succeed } from '../support/packed';
import { Project } from '../support/project';
import { mocha } from '../support/runners';

const PACKAGES =
  `pg@8 knex@3 sequelize@6 typeorm@0.3 ioredis@5 redis@5 bullmq@5 mqtt@5 aedes@0.51 ws@8 socket.io@4 socket.io-client@4 undici@7 fastify@5 chokidar@4 node-cron@4
  @nestjs/core@11 @nestjs/common@11 @nestjs/platform-express@11 reflect-metadata@0.2 rxjs@7 @tanstack/query-core@5 mocha@11
  express@5 puppeteer-core@24 playwright-core@1 msw@2 @apollo/server@5 @apollo/client@4 graphql@16 firebase-admin@13 pino@9 @sentry/node@10
  mysql2@3 mongodb@6 mongoose@8 amqplib@0.10 jest-worker@30 tinypool@1 @opentelemetry/api@1 @opentelemetry/sdk-metrics@2 @mswjs/data@0.16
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
  'socket.io-client, through a function of its module':
    "const server = http.createServer(), sockets = require('socket.io-client'); background(() => require('socket.io')(server)); const port = await serve(server);\nconst link = sockets.connect('ws://127.0.0.1:' + port, { transports: ['websocket'] }); await once(link, 'connect');",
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
  mysql2: "const shop = require('mysql2/promise').createPool(MARIADB);\nawait shop.query('select 1');",
  // Stand-ins answer as much as these three need to connect.
  mongodb:
    "const store = new (require('mongodb').MongoClient)('mongodb://127.0.0.1:' + await serve(require('./stand-ins').mongo()));\nawait store.connect();",
  mongoose:
    "const odm = new (require('mongoose').Mongoose)(), port = await serve(require('./stand-ins').mongo()), mongoose = odm;\nawait odm.connect('mongodb://127.0.0.1:' + port);",
  amqplib:
    "const amqp = require('amqplib'), port = await serve(require('./stand-ins').amqp());\nconst broker = await amqp.connect('amqp://127.0.0.1:' + port);",
  'socket.io':
    "const { Server } = require('socket.io');\nconst hub = new Server(0); await once(hub.httpServer, 'listening');",
  'jest-worker':
    "const { Worker } = require('jest-worker');\nconst farm = new Worker(require.resolve('./stand-ins'), { numWorkers: 1 });",
  tinypool:
    "const { Tinypool } = await import('tinypool');\nconst threads = new Tinypool({ runtime: 'child_process', minThreads: 1, maxThreads: 1 });",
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
  '@opentelemetry/sdk-metrics': [
    "const { MeterProvider, PeriodicExportingMetricReader: Reader, InMemoryMetricExporter: Exporter } = require('@opentelemetry/sdk-metrics');\nconst meters = new MeterProvider({ readers: [new Reader({ exporter: new Exporter(0) })] });",
    /interval.*fix: +await meters\.shutdown\(\)/s,
    'await meters.shutdown()',
  ],
  '@mswjs/data': [
    "const { factory, primaryKey } = require('@mswjs/data'); globalThis.window = {}; factory({ user: { id: primaryKey(String) } }); delete globalThis.window;",
    /ignore it with ignoringPackage\('@mswjs\/data'\)/,
    "require('haveleaked/mocha').ignoreLeaks(require('haveleaked').ignoringPackage('@mswjs/data'))",
  ],
  // Nothing takes back its handlers on the process, or its patches of the console.
  sentry: [
    "require('haveleaked/mocha').ignoreLeaks(require('haveleaked').ignoringKind('state', 'listener')); const Sentry = require('@sentry/node'), port = await serve(http.createServer((request, response) => request.resume().on('end', () => response.end())));\nSentry.init({ dsn: 'http://key@127.0.0.1:' + port + '/1' });",
    /interval.*fix: +await Sentry\.close\(\)/s,
    'await Sentry.close()',
  ],
};

const STAND_INS = `const net = require('node:net');
exports.amqp = () => net.createServer((peer) => {
  const defs = require(require.resolve('amqplib').replace(/channel_api.js$/, 'lib/defs.js')), send = (method, fields) => peer.write(defs.encodeMethod(defs['Connection' + method], 0, fields));
  peer.on('error', () => {}).on('data', (data) => {
    const has = (method) => data.includes(Buffer.from([0, 10, 0, method]));
    if (data.includes('AMQP\\0')) send('Start', { serverProperties: {}, mechanisms: Buffer.from('PLAIN'), locales: Buffer.from('en_US') });
    else if (has(11)) send('Tune', { channelMax: 0, frameMax: 131072, heartbeat: 0 });
    else if (has(40)) send('OpenOk', {});
    else if (has(50)) send('CloseOk', {});
  });
});
exports.mongo = () => net.createServer((peer) => peer.on('error', () => {}).on('data', (data) => {
  const answer = require('mongodb').BSON.serialize({ ok: 1, ismaster: true, maxWireVersion: 21, minWireVersion: 0 }), head = Buffer.alloc(36);
  for (const [at, number] of [[0, 36 + answer.length], [8, data.readInt32LE(4)], [12, 1], [32, 1]]) head.writeInt32LE(number, at);
  peer.write(Buffer.concat([head, answer]));
}));`;

test('each library that has advice has a case here, or in the tests of containers', () => {
  const cases = JSON.stringify([LEAKS, OTHERS]) + "'testcontainers'";
  const untried = librariesWith('advice').filter(
    ({ packages }) => !packages.some((name) => cases.includes(`'${name}`)),
  );
  expect(untried.map(({ packages }) => packages)).toEqual([]);
});

describeWith([...DATABASE_PROGRAMS, 'chromium'], 'with real libraries and servers', () => {
  let project: Project;
  let databases: Awaited<ReturnType<typeof startDatabases>>;
  let head: string;
  beforeAll(async () => {
    project = new Project({ 'stand-ins.js': STAND_INS }, { linked: false });
    await succeed(
      project,
      'npm',
      ...INSTALL,
      '--ignore-scripts',
      '--legacy-peer-deps',
      await packInto(project),
      ...PACKAGES,
    );
    databases = await startDatabases(project);
    head = `${databases.head} const { once } = require('node:events'), net = require('node:net'), http = require('node:http'), { background } = require('haveleaked'),
      kept = [], BROWSER = { executablePath: '${locate('chromium')}', args: ['--no-sandbox', '--host-resolver-rules=MAP * ~NOTFOUND'] },
      serve = (server) => background(async () => (await once(server.listen(0, '127.0.0.1'), 'listening'), server.address().port));`;
  }, 400_000);
  afterAll(async () => {
    await databases.stop();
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

  test('what the release itself has opened is not told to release again', async () => {
    project.write({
      'a.test.js': `${head} it('says goodbye', async () => { const server = http.createServer(); background(() => require('socket.io')(server));
        const link = require('socket.io-client').io('http://127.0.0.1:' + await serve(server), { transports: ['polling'] }); await once(link, 'connect');
        server.removeAllListeners('request'); await new Promise((done) => setTimeout(done, 100));
        link.disconnect(); await once(server, 'request'); });`,
    });
    const { tests } = await mocha.run(project, { args: ['--exit'] });
    const entry = tests['says goodbye']!.message.split('\n\n').find((text) => /> .*link\.disconnect/.test(text));
    expect(entry, tests['says goodbye']!.message).toMatch(/in: +node_modules/);
    expect(entry).not.toContain('fix:');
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
    for (const [name, [, cause]] of Object.entries(OTHERS)) expect.soft(leaky[name] ?? 'passed', name).toMatch(cause);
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

  test('nor is any other file that native code opens in a thread', async () => {
    project.write({
      'thread.cjs': `const { snapshot, verifyNoLeaks } = require('haveleaked'), { DatabaseSync } = require('node:sqlite');
        snapshot().then((before) => ((globalThis.store = new DatabaseSync('orders.store')), verifyNoLeaks(before)));`,
      'd.spec.js': `it('runs a thread', (done) => void new (require('node:worker_threads').Worker)('./thread.cjs').on('exit', done));`,
    });
    const { code, output } = await mochaOnNode24('d.spec.js');
    expect([code, output]).toEqual([
      0,
      expect.stringMatching(/open file .*orders\.store was not judged: the tests ran in a thread/),
    ]);
  });
});
