import type { Advice } from '../../model/advice';

const advice = (packages: string, release: string, name: string, methods?: RegExp, makers?: RegExp): Advice => ({
  packages: packages.split(' '),
  release,
  name,
  methods,
  makers,
});

/** What releases the connections, timers and watchers of well-known libraries. A plugin's advice goes before it. */
export const LIBRARIES: readonly Advice[] = [
  advice('pg pg-pool', 'await $.end()', 'pool', /^(query|connect)$/),
  advice('mysql2', 'await $.end()', 'pool', /^(query|execute|getConnection|connect)$/, /^create(Pool|Connection)$/),
  advice('knex', 'await $.destroy()', 'knex', /^(raw|select|from|insert|table|transaction)$/, /^knex$/i),
  advice('sequelize @sequelize/core', 'await $.close()', 'sequelize', /^(authenticate|query|transaction)$/),
  advice('typeorm', 'await $.destroy()', 'dataSource', /^(initialize|transaction)$/),
  advice('@prisma/client .prisma', 'await $.$disconnect()', 'prisma', /^\$\w+$/),
  advice('mongodb', 'await $.close()', 'client', /^connect$/, /^connect$/),
  advice('mongoose', 'await $.disconnect()', 'mongoose'),
  advice('ioredis', 'await $.quit()', 'redis', /^connect$/, /^duplicate$/),
  advice('redis @redis/client', 'await $.quit()', 'client', /^connect$/, /^(createClient|connect|duplicate)$/),
  advice('bullmq', 'await $.close()', 'queue', /^(add|addBulk|waitUntilReady|run)$/),
  advice('amqplib', 'await $.close()', 'connection', undefined, /^connect$/),
  advice('kafkajs', 'await $.disconnect()', 'producer', /^(connect|send|subscribe|run)$/),
  advice('mqtt', 'await $.endAsync()', 'client', undefined, /^connect(Async)?$/),
  advice('ws', '$.close()', 'socket'),
  advice('socket.io engine.io', 'await $.close()', 'io', /^(listen|attach)$/),
  advice('socket.io-client engine.io-client', '$.disconnect()', 'socket', /^connect$/, /^(io|connect)$/),
  advice('undici', 'await $.destroy()', 'dispatcher', /^(request|stream|dispatch)$/),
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
  advice('testcontainers', 'await $.stop()', 'container', undefined, /^start$/),
];
