import type { Advice } from '../../model/advice';

export interface Library extends Advice {
  /** Which call opens its next connection depends on timing. */
  readonly isPool?: boolean;
}

const pool = (entry: Advice): Library => ({ ...entry, isPool: true });

const unreachable = (name: string): Advice => ({
  packages: [name],
  release: `no call can release it, as ${name} never hands it out; ignore it with ignoringPackage('${name}')`,
  name,
});

const advice = (packages: string, release: string, name: string, methods?: RegExp, makers?: RegExp): Advice => ({
  packages: packages.split(' '),
  release,
  name,
  methods,
  makers,
});

/** What releases the connections, timers and watchers of well-known libraries. A plugin's advice goes before it. */
export const LIBRARIES: readonly Library[] = [
  pool(advice('pg pg-pool', 'await $.end()', 'pool', /^(query|connect)$/)),
  pool(
    advice('mysql2', 'await $.end()', 'pool', /^(query|execute|getConnection|connect)$/, /^create(Pool|Connection)$/),
  ),
  pool(advice('knex', 'await $.destroy()', 'knex', /^(raw|select|from|insert|table|transaction)$/, /^knex$/i)),
  pool(advice('sequelize @sequelize/core', 'await $.close()', 'sequelize', /^(authenticate|query|transaction)$/)),
  pool(advice('typeorm', 'await $.destroy()', 'dataSource', /^(initialize|transaction)$/)),
  pool(advice('@prisma/client .prisma', 'await $.$disconnect()', 'prisma', /^\$\w+$/)),
  pool(advice('mongodb', 'await $.close()', 'client', /^connect$/, /^connect$/)),
  pool(advice('mongoose', 'await $.disconnect()', 'mongoose')),
  advice('ioredis', 'await $.quit()', 'redis', /^connect$/, /^duplicate$/),
  advice('redis @redis/client', 'await $.quit()', 'client', /^connect$/, /^(createClient|connect|duplicate)$/),
  advice('bullmq', 'await $.close()', 'queue', /^(add|addBulk|waitUntilReady|run)$/),
  advice('amqplib', 'await $.close()', 'connection', undefined, /^connect$/),
  advice('kafkajs', 'await $.disconnect()', 'producer', /^(connect|send|subscribe|run)$/),
  advice('mqtt', 'await $.endAsync()', 'client', undefined, /^connect(Async)?$/),
  advice('ws', '$.close()', 'socket'),
  advice('socket.io engine.io', 'await $.close()', 'io', /^(listen|attach)$/),
  advice('socket.io-client engine.io-client', '$.disconnect()', 'socket', /^connect$/, /^(io|connect)$/),
  pool(advice('undici', 'await $.destroy()', 'dispatcher', /^(request|stream|dispatch)$/)),
  advice('fastify', 'await $.close()', 'app', /^(listen|ready)$/),
  advice(
    '@nestjs/core @nestjs/platform-express @nestjs/platform-fastify @nestjs/testing',
    'await $.close()',
    'app',
    /^(listen|init)$/,
    /^create(NestApplication)?$/,
  ),
  advice('chokidar', 'await $.close()', 'watcher', /^add$/, /^watch$/),
  advice('node-cron', '$.stop()', 'task', /^start$/, /^schedule$/),
  advice('@opentelemetry/sdk-node', 'await $.shutdown()', 'sdk', /^start$/),
  advice(
    '@opentelemetry/sdk-metrics @opentelemetry/sdk-trace-base @opentelemetry/sdk-logs',
    'await $.shutdown()',
    'provider',
  ),
  advice(
    '@tanstack/query-core @tanstack/react-query @tanstack/vue-query',
    '$.clear()',
    'queryClient',
    /^((pre)?fetch(Infinite)?Query|setQueryData|ensureQueryData)$/,
  ),
  advice('express koa connect', 'await $.close()', 'server', undefined, /^listen$/),
  advice('puppeteer puppeteer-core', 'await $.close()', 'browser', undefined, /^(launch|connect)$/),
  advice(
    'playwright playwright-core @playwright/test',
    'await $.close()',
    'browser',
    undefined,
    /^(launch\w*|connect\w*)$/,
  ),
  advice('@apollo/server', 'await $.stop()', 'server', /^start$/),
  advice('@apollo/client', '$.stop()', 'client', /^(watchQuery|query)$/),
  advice(
    'firebase-admin @firebase/database-compat @firebase/database',
    'await deleteApp($)',
    'app',
    undefined,
    /^initializeApp$/,
  ),
  advice('pino', '$.end()', 'destination', undefined, /^(destination|transport)$/),
  advice('@sentry/node @sentry/node-core @sentry/core @sentry/browser @sentry/react', 'await Sentry.close()', 'Sentry'),
  unreachable('@mswjs/data'),
  advice('testcontainers', 'await $.stop()', 'container', undefined, /^start$/),
];
