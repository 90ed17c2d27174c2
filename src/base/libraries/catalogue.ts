import type { Library } from './library';

const POOL = 'Its pool keeps connections and timers until it is ended.';
const CLIENT = 'Its client keeps a connection, and may reconnect.';
const SERVER = 'It starts a server.';
const TIMERS = 'It works on timers until it is stopped.';

/** Of the entries for one package, the first that applies counts. A plugin's advice goes before them. */
export const LIBRARIES: readonly Library[] = [
  {
    packages: ['@vitest/spy', 'tinyspy', 'jest-mock'],
    reason: 'A spy stands between a caller and the real function.',
    role: 'transparent',
  },
  {
    packages: ['sinon'],
    reason: 'The same holds for its spies, of which no runner knows.',
    role: 'transparent',
    mocks: { mark: 'isSinonProxy', invoke: 'invoke' },
  },
  {
    packages: ['vitest'],
    reason: 'Later versions bundle their spies.',
    role: 'transparent',
    files: /\/dist\/chunks\/spy\./,
  },
  {
    packages: ['vite'],
    reason: "Its module runner loads Vitest's tests.",
    role: 'runner',
    files: /\/dist\/node\/module-runner\.js$/,
  },
  {
    packages: [
      'haveleaked',
      'vitest',
      '@vitest/*',
      'vite-node',

      'jest',
      'jest-circus',
      'jest-cli',
      'jest-runner',
      'jest-runtime',
      'jest-util',

      'jest-snapshot',
      'jest-config',
      'jest-each',
      'jest-resolve',
      'jest-haste-map',
      'jest-environment-*',
      '@jest/*',
      'expect',
      'mocha',
      '@sinonjs/fake-timers',
      'tsx',
      'ts-node',
      'ts-jest',
      'babel-jest',
      '@babel/register',
      'jiti',
      'nyc',
      'c8',
    ],
    reason: 'They run, compile or measure the tests, and what they make for that is no leak.',
    role: 'runner',
  },
  {
    packages: ['jest-worker'],
    reason: 'Jest runs its files in such a pool, and a project may have one of its own.',
    servesRunners: true,
    advice: { release: 'await $.end()', name: 'worker' },
  },
  {
    packages: ['tinypool', 'birpc'],
    reason: 'The same holds for Vitest.',
    servesRunners: true,
    advice: { release: 'await $.destroy()', name: 'pool', methods: /^run$/ },
  },
  {
    packages: ['graceful-fs'],
    reason: 'It wraps `fs` for every package in the process.',
    role: 'transparent',
    replaces: ['module:fs.close', 'module:fs.closeSync'],
  },
  {
    packages: ['esbuild'],
    reason: 'Loaders compile through its service.',
    servesRunners: true,
    service: /\besbuild(\.exe)? --service=/,
  },
  {
    packages: ['@unrs/*', 'unrs-resolver', '@rollup/*', '@rolldown/*', '@oxc-*', '@swc/*', 'fsevents', 'lightningcss*'],
    reason: 'They are the addons of runners and compilers.',
    hasHarmlessAddon: true,
  },
  { packages: ['jsdom'], reason: 'It simulates a browser.', isBrowser: true, intervalSetter: /setInterval$/ },
  { packages: ['happy-dom'], reason: 'It simulates a browser.', isBrowser: true },
  {
    packages: ['nwsapi', '@asamuzakjp/dom-selector'],
    reason: "jsdom's engines for selectors follow the pointer and the focus with listeners of their own.",
    isBrowser: true,
  },
  {
    packages: ['react-dom'],
    reason: 'What a component sets up goes when it is unmounted.',
    mounts: {
      unmount:
        'unmount it after the test, as with afterEach(cleanup) of Testing Library, or the unmount() that render gives',
      root: {
        event: 'gotpointercapture',
        key: '__reactContainer$',
        path: ['stateNode', 'current', 'child'],
      },
    },
  },
  {
    packages: ['vue', '@vue/*'],
    reason:
      'The same holds for its components. Where it sees a browser, its first app waits three seconds for the devtools.',
    harmlessTimer: { setBy: /^setDevtoolsHook/, evidence: "is Vue's wait for its devtools" },
    mounts: {
      unmount: 'unmount it after the test, as with wrapper.unmount(), or enableAutoUnmount(afterEach)',
      instance: { setters: '__VUE_INSTANCE_SETTERS__', isGone: 'isUnmounted' },
    },
  },
  {
    packages: ['msw'],
    reason: 'One server replaces many functions, and one call puts them back.',
    intercepts: {
      marks: ['setup-server', 'interceptor-source'],
      keys: /^(global:(fetch|XMLHttpRequest|WebSocket|Headers|Request|Response)$|module:(https?|net)\.)/,
      description: 'msw still intercepts requests',
      fix: 'call close() on the server that setupServer() gave',
    },
  },
  {
    packages: ['@mswjs/data'],
    reason: 'Each database opens a channel, and never hands it out.',
    advice: {
      release:
        "no call can release it, as @mswjs/data never hands it out; ignore it with ignoringPackage('@mswjs/data')",
      name: '@mswjs/data',
    },
  },
  {
    packages: ['pg', 'pg-pool'],
    isDatabase: true,
    reason: POOL,
    advice: { release: 'await $.end()', name: 'pool', methods: /^(query|connect)$/ },
    isPool: true,
    lends: {
      mark: '_acquireClient',
      borrow: 'connect',
      takesBack: ['_release'],
      forOneQuery: /^query$/,
      isEnding: 'ending',
      release: 'client.release()',
    },
    queries: { mark: '_pulseQueryQueue', send: 'query' },
  },
  {
    packages: ['mysql2'],
    isDatabase: true,
    reason: POOL,
    advice: {
      release: 'await $.end()',
      name: 'pool',
      methods: /^(query|execute|getConnection|connect)$/,
      makers: /^create(Pool|Connection)$/,
    },
    isPool: true,
    lends: {
      mark: '_removeConnection',
      borrow: 'getConnection',
      takesBack: ['releaseConnection', '_removeConnection'],
      forOneQuery: /^(query|execute)$/,
      release: 'connection.release()',
    },
    queries: { mark: 'handlePacket', send: 'addCommand', closes: / (Quit|CloseStatement|ClientHandshake)$/ },
  },
  {
    packages: ['knex'],
    reason: POOL,
    advice: {
      release: 'await $.destroy()',
      name: 'knex',
      methods: /^(raw|select|from|insert|table|transaction)$/,
      makers: /^knex$/i,
    },
    isPool: true,
    lends: {
      mark: 'initializePool',
      borrow: 'acquireConnection',
      borrowsLater: 'transaction',
      takesBack: ['releaseConnection'],
      forOneQuery: /^ensureConnection$/,
      release: 'await trx.commit(), or await trx.rollback()',
    },
  },
  {
    packages: ['generic-pool'],
    reason: POOL,
    isPool: true,
    lends: {
      mark: '_dispatchResource',
      borrow: 'acquire',
      takesBack: ['release', 'destroy'],
      forOneQuery: /^use$/,
      isEnding: '_draining',
      release: 'await pool.release(client)',
    },
  },
  {
    packages: ['@socket.io/component-emitter'],
    reason: "It is the emitter of socket.io's client.",
    emits: { comesWith: ['socket.io-client'], field: '_callbacks', prefix: '$', methods: ['on', 'addEventListener'] },
  },
  {
    packages: ['eventemitter3'],
    reason: 'Many libraries have it as their emitter.',
    emits: { field: '_events', methods: ['on', 'addListener', 'once'] },
  },
  {
    packages: ['eventemitter2'],
    reason: 'The same holds for this one.',
    emits: { field: '_events', methods: ['on', 'addListener', 'prependListener'] },
  },
  {
    packages: ['sequelize', '@sequelize/core'],
    reason: POOL,
    advice: { release: 'await $.close()', name: 'sequelize', methods: /^(authenticate|query|transaction)$/ },
    isPool: true,
  },
  {
    packages: ['typeorm'],
    reason: POOL,
    advice: { release: 'await $.destroy()', name: 'dataSource', methods: /^(initialize|transaction)$/ },
    isPool: true,
  },
  { packages: ['@prisma/client', '.prisma'], reason: POOL, isPool: true, isDatabase: true },
  {
    packages: ['mongodb'],
    isDatabase: true,
    reason: POOL,
    advice: { release: 'await $.close()', name: 'client', methods: /^connect$/, makers: /^connect$/ },
    isPool: true,
  },
  { packages: ['mongoose'], reason: POOL, advice: { release: 'await $.disconnect()', name: 'mongoose' }, isPool: true },
  {
    packages: ['undici'],
    reason: POOL,
    advice: { release: 'await $.destroy()', name: 'dispatcher', methods: /^(request|stream|dispatch)$/ },
    isPool: true,
  },
  {
    packages: ['ioredis'],
    isDatabase: true,
    reason: CLIENT,
    advice: { release: 'await $.quit()', name: 'redis', methods: /^connect$/, makers: /^duplicate$/ },
    queries: { mark: 'resetOfflineQueue', send: 'sendCommand', closes: /^quit / },
  },
  {
    packages: ['redis', '@redis/client'],
    isDatabase: true,
    reason: CLIENT,
    advice: {
      release: 'await $.quit()',
      name: 'client',
      methods: /^connect$/,
      makers: /^(createClient|connect|duplicate)$/,
    },
  },
  {
    packages: ['bullmq'],
    reason: CLIENT,
    advice: { release: 'await $.close()', name: 'queue', methods: /^(add|addBulk|waitUntilReady|run)$/ },
  },
  {
    packages: ['amqplib'],
    reason: CLIENT,
    advice: { release: 'await $.close()', name: 'connection', makers: /^connect$/ },
  },
  {
    packages: ['mqtt'],
    reason: CLIENT,
    advice: { release: 'await $.endAsync()', name: 'client', makers: /^connect(Async)?$/ },
  },
  {
    packages: ['ws'],
    adviceIsFor: ['server', 'socket'],
    reason: CLIENT,
    advice: { release: '$.close()', name: 'socket' },
  },
  {
    packages: ['socket.io-client', 'engine.io-client'],
    reason: CLIENT,
    advice: { release: '$.disconnect()', name: 'socket', methods: /^connect$/, makers: /^(io|connect)$/ },
  },
  {
    packages: ['firebase-admin', '@firebase/database-compat', '@firebase/database'],
    reason: CLIENT,
    advice: { release: 'await deleteApp($)', name: 'app', makers: /^initializeApp$/ },
  },
  {
    packages: ['socket.io', 'engine.io'],
    isServer: true,
    reason: SERVER,
    advice: { release: 'await $.close()', name: 'io', methods: /^(listen|attach)$/ },
  },
  {
    packages: ['fastify'],
    isServer: true,
    reason: SERVER,
    advice: { release: 'await $.close()', name: 'app', methods: /^(listen|ready)$/ },
  },
  {
    packages: ['@nestjs/core', '@nestjs/platform-express', '@nestjs/platform-fastify', '@nestjs/testing'],
    isServer: true,
    reason: SERVER,
    advice: {
      release: 'await $.close()',
      name: 'app',
      methods: /^(listen|init)$/,
      makers: /^create(NestApplication)?$/,
    },
  },
  {
    packages: ['express', 'koa', 'connect'],
    isServer: true,
    adviceIsFor: ['server'],
    reason: SERVER,
    advice: { release: 'await $.close()', name: 'server', makers: /^listen$/ },
  },
  {
    packages: ['@apollo/server'],
    isServer: true,
    reason: SERVER,
    advice: { release: 'await $.stop()', name: 'server', methods: /^start$/ },
  },
  {
    packages: ['node-cron'],
    reason: TIMERS,
    advice: { release: '$.stop()', name: 'task', methods: /^start$/, makers: /^schedule$/ },
  },
  {
    packages: ['@opentelemetry/sdk-metrics'],
    reason: TIMERS,
    advice: { release: 'await $.shutdown()', name: 'provider' },
  },
  {
    packages: ['@tanstack/query-core', '@tanstack/react-query', '@tanstack/vue-query'],
    adviceIsFor: ['timeout'],
    reason: 'Its cache keeps a timer for each query.',
    advice: {
      release: '$.clear()',
      name: 'queryClient',
      methods: /^((pre)?fetch(Infinite)?Query|setQueryData|ensureQueryData)$/,
    },
  },
  {
    packages: ['@apollo/client'],
    reason: TIMERS,
    advice: { release: '$.stop()', name: 'client', methods: /^(watchQuery|query)$/ },
  },
  {
    packages: ['@sentry/node', '@sentry/node-core', '@sentry/core', '@sentry/browser', '@sentry/react'],
    reason: TIMERS,
    advice: { release: 'await Sentry.close()', name: 'Sentry' },
  },
  {
    packages: ['chokidar'],
    reason: 'It keeps a watcher for each folder.',
    advice: { release: 'await $.close()', name: 'watcher', methods: /^add$/, makers: /^watch$/ },
  },
  {
    packages: ['pino'],
    adviceIsFor: ['file', 'worker'],
    reason: 'A destination keeps a file or a thread.',
    advice: { release: '$.end()', name: 'destination', makers: /^(destination|transport)$/ },
  },
  {
    packages: ['puppeteer', 'puppeteer-core'],
    reason: 'It starts a browser.',
    advice: { release: 'await $.close()', name: 'browser', makers: /^(launch|connect)$/ },
  },
  {
    packages: ['playwright', 'playwright-core', '@playwright/test'],
    reason: 'It starts a browser.',
    advice: { release: 'await $.close()', name: 'browser', makers: /^(launch\w*|connect\w*)$/ },
  },
  {
    packages: ['testcontainers'],
    reason: 'It starts containers.',
    startsContainers: true,
    advice: { release: 'await $.stop()', name: 'container', makers: /^start$/ },
  },
];
