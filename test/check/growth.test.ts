import { expect, test } from 'vitest';
import { jest, mocha, runFile } from '../support/runners';

/** By name: what is set up, the action, and what the report says. The action is on the line after the set-up. */
const CASES: Record<string, [setUp: string, action: string, says?: RegExp]> = {
  'a local array': ['const list = [];', 'list.push(1);', /the Array list: it adds 1 more entry for each call/],
  'a Map': [
    'const app = { sessions: new Map() }; let id = 0;',
    'app.sessions.set(id++, 1);',
    /held by: app\.sessions\s+fix: +app\.sessions\.delete/,
  ],
  'a table': ['const table = {}; let id = 0;', "table['a' + id++] = true;", /the object table/],
  'a rare entry': [
    'const seen = new Set(); let id = 0;',
    'if (++id % 20 === 0) seen.add(id);',
    /1 more entry for every 2\d calls/,
  ],
  'a listener': [
    'const bus = new EventEmitter().setMaxListeners(0);',
    "bus.once('tick', nothing);",
    /listener .*'tick'/,
  ],
  'a timer': ['', 'setTimeout(nothing, 30000).unref();', /clearTimeout/],
  'a descriptor': ['', "fs.openSync('.');", /file +descriptor/],
  'a race': ['const closed = new Promise(nothing);', 'return Promise.race([closed, 1]);', /Promise\.race\(\) against/],
  'an array that is made late': [
    'const app = {}; let id = 0;',
    'if (++id > 130 && id % 20 === 0) (app.list ??= []).push({});',
    /1 more entry for every \d\d calls/,
  ],
  'an array that a slow action makes late': [
    'const app = {}, cell = new Int32Array(new SharedArrayBuffer(4)); let id = 0;',
    'Atomics.wait(cell, 0, 0, 1); if (++id > 130 && id % 20 === 0) (app.list ??= []).push({});',
    /1 more entry for every \d\d calls/,
  ],
  'a full cache': ['const cache = new Map(); let id = 0;', 'cache.set(id, {}).delete(id++ - 900);'],
  'a batch': ['const batch = [];', 'if (batch.push({}) === 199) batch.length = 0;'],
  'a batch that a timer flushes': [
    'const batch = [];',
    'if (batch.push({}) === 1) setTimeout(() => (batch.length = 0), 300);',
  ],
  'deleted slots': ['const slots = [];', 'delete slots[slots.push({}) - 1];'],
  'getters and proxies': [
    "const no = () => { throw new Error('ran'); }, held = [{ get a() { no(); } }, new Proxy({}, new Proxy({}, { get: no }))];",
    'held.length;',
  ],
  'what the config ignores': ['const kept = []; function remember() { kept.push(1); }', 'remember();'],
};

/** These take heap snapshots. One of Jest takes long, and shows nothing of its own. */
const UNCOUNTED: typeof CASES = {
  'a chain of closures beside a batch': [
    'let last = nothing, batch = [];',
    'if (batch.push({}) === 190) batch = []; const earlier = last; last = () => earlier;',
    /held by: last/,
  ],
  'a rare closure': [
    'let last = nothing, id = 0;',
    'if (++id % 20 === 0) { const earlier = last; last = () => earlier; }',
    /held by: last/,
  ],
  'a longer copy': ['let list = [];', 'list = [...list, 1];', /held by: list/],
  'growth that ends between two snapshots': [
    'let last = nothing, id = 0;',
    'if (++id < 1440) { const earlier = last; last = () => earlier; }',
  ],
  'a batch of a thousand': ['const batch = [];', 'if (batch.push({}) === 1000) batch.length = 0;'],
  'a batch that a timer replaces': ['let batch = [];', 'if (batch.push(1) === 1) setTimeout(() => (batch = []), 900);'],
};

test.each([mocha, jest].flatMap((runner) => [0, 1, 2].map((part) => ({ name: runner.name, runner, part }))))(
  '$name: verifyNoGrowth gives the line of what grows, and passes what is bounded, part $part',
  async ({ runner, part }) => {
    const all = { ...CASES, ...(runner === mocha && UNCOUNTED) };
    const cases = Object.entries(all).filter((_, index) => index % 3 === part);
    const tests = cases.map(
      ([name, [setUp, action]]) =>
        `test('${name}', async () => { ${setUp}\nawait hl.verifyNoGrowth(() => { ${action} }); }${runner === jest ? ', 60000' : ''});`,
    );
    const head = "const fs = require('node:fs'), { EventEmitter } = require('node:events'), nothing = () => {};";
    const files = { 'haveleaked.config.json': `{ "ignore": ["ignoringCreator('remember')"] }` };
    const { tests: results, output } = await runFile(runner, [head, ...tests].join('\n'), {
      guarded: false,
      files,
    });
    for (const [index, [name, [, , says]]] of cases.entries()) {
      const { status, message } = results[name] ?? {};
      expect(status, `${name}: ${message}${output}`).toBe(says ? 'failed' : 'passed');
      if (says)
        for (const text of [says, '1 thing grows', `a.test.js:${2 * index + 3}:`]) expect(message).toMatch(text);
    }
  },
);

test('it leaves no trap, also when the action throws, and calls a healthy action seldom', async () => {
  const source = `const assert = require('node:assert');
    test('throws', async () => { const list = [], map = new Map();
      await assert.rejects(hl.verifyNoGrowth(() => { map.set(list.push(1)); if (list.length === 100) throw new Error('its own'); }), /its own/);
      assert.deepStrictEqual([Object.getPrototypeOf(list), Object.keys(Object.getOwnPropertyDescriptors(map))], [Array.prototype, []]); });
    test('healthy', async () => { let calls = 0; await hl.verifyNoGrowth(() => (calls++, new Promise((done) => setTimeout(done, 6)))); assert.ok(calls <= 400, String(calls)); });
    test('bad option', () => assert.rejects(hl.verifyNoGrowth(() => {}, { calls: 0 }), /calls/));`;
  const { failed, output } = await runFile(mocha, source);
  expect(failed, output).toEqual([]);
});
