import path from 'node:path';
import { describe, expect, test } from 'vitest';
import * as hl from 'haveleaked';
import { frame, resource } from '../support/resources';

const viaPool = resource({
  kind: 'socket',
  state: 'connected',
  description: 'tcp connected',
  port: 40000,
  remotePort: 5432,
  createdBy: 'pg',
  origin: [
    frame('/x/node_modules/pg-pool/index.js', 'newClient', { package: 'pg-pool', className: 'Pool' }),
    frame('/x/node_modules/pg/index.js', 'query', { package: 'pg' }),
    frame(path.resolve('src/db/users.ts')),
    frame(path.resolve('src/app.ts'), 'startApp'),
    frame('/x/node_modules/express/index.js', 'handle', { package: 'express' }),
  ],
});

describe.each<[string, (...args: any[]) => hl.Filter, unknown[][], unknown[][]]>([
  [
    'ignoringTopFunction',
    hl.ignoringTopFunction,
    [
      ['newClient'],
      ['Pool.newClient'],
      ['new...'],
      [/Client$/g],
      ['newClient [connected]'],
      ['newClient', { state: 'connected' }],
    ],
    [['new'], ['query'], ['newClient [connecting]'], ['newClient', { kind: 'timer' }]],
  ],
  ['ignoringCreator', hl.ignoringCreator, [['startApp'], ['start...'], [/App/]], [['newClient'], ['handle']]],
  [
    'ignoringInBacktrace',
    hl.ignoringInBacktrace,
    [['query'], ['handle'], ['Pool...']],
    [['quer'], ['query', { state: 'bound' }]],
  ],
  [
    'ignoringPackage',
    hl.ignoringPackage,
    [['pg'], ['pg-pool'], ['pg-*'], [/pool/]],
    [['p'], ['express'], ['pg', { kind: 'timer' }]],
  ],
  [
    'ignoringFile',
    hl.ignoringFile,
    [
      ['src/db/users.ts'],
      ['./src/db/users.ts'],
      ['users.ts'],
      ['src/db'],
      ['src\\db\\users.ts'],
      [path.resolve('src/db/users.ts')],
      [/db\//],
    ],
    [['sers.ts'], ['src/app.ts'], ['src/d']],
  ],
  ['ignoringKind', hl.ignoringKind, [['socket'], ['timer', 'socket']], [['server']]],
  ['ignoringPort', hl.ignoringPort, [[5432], [1, 40000]], [[80]]],
  [
    'ignoringResources',
    hl.ignoringResources,
    [[[viaPool]], [new Set([{ ...viaPool }])]],
    [[[]], [[{ ...viaPool, id: 'other' }]]],
  ],
  [
    'allOf',
    hl.allOf,
    [['newClient', /tcp/, 'tcp connected', expect.objectContaining({ port: 40000 })]],
    [['newClient', () => false]],
  ],
  ['anyOf', hl.anyOf, [['other', () => true]], [[], ['other', /udp/]]],
  ['not', hl.not, [['other']], [['newClient']]],
])('%s', (_, make, matching, others) => {
  test.each(matching.map((args) => [args]))('ignores with %o', (args) => {
    const filter = make(...args);
    expect([filter(viaPool), filter(viaPool)]).toEqual([true, true]);
  });

  test.each(others.map((args) => [args]))('keeps with %o', (args) => {
    expect(make(...args)(viaPool)).toBe(false);
  });
});

const loose = hl as any;

test.each([
  [() => loose.ignoringKind('timers'), /must be one of 'timer', 'promise'.* not 'timers'/],
  [() => loose.ignoringPort('80'), /from 1 to 65535, not '80'/],
  [() => loose.ignoringFile(''), /non-empty string or a RegExp/],
  [() => loose.ignoringFile('a', { knd: 'timer' }), /unknown key 'knd'.*allowed: kind, state/],
  [() => loose.ignoringResources(3), /a snapshot or a list of resources/],
  [() => loose.allOf(), /needs a filter/],
  [() => loose.anyOf(3), /argument 1 of anyOf\(\) must be a filter/],
  [() => loose.anyOf([() => true]), /spread a list/],
  [() => loose.anyOf(async () => false)(viaPool), /not a promise/],
  [() => loose.anyOf(hl.ignoringKind)(viaPool), /call ignoringKind/],
  [() => loose.background(3), /must be a function/],
])('refuses bad input %#', (call, message) => {
  expect(call).toThrow(message);
});
