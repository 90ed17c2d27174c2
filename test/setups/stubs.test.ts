import fs from 'node:fs';
import path from 'node:path';
import timers from 'node:timers';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Project } from '../support/project';
import { runners, testFiles, type Runner } from '../support/runners';

// SWEEP_SEED and SWEEP_ROUNDS make it a wider search.
const SEED = Number(process.env.SWEEP_SEED ?? 1);
const ROUNDS = Number(process.env.SWEEP_ROUNDS ?? 3);
const MEMBERS_IN_A_ROUND = 24;

const TIMERS = ['Timeout', 'Interval', 'Immediate'].flatMap((name) => [`set${name}`, `clear${name}`]);
const namesOf = (owner: object) => Object.keys(owner).filter((name) => !/^_|_OK$/.test(name));
const MEMBERS = Object.entries({
  process: [...namesOf(process), 'on', 'once', 'off', 'emit', 'listeners', 'removeListener'],
  fs: namesOf(fs),
  path: namesOf(path),
  JSON: ['parse', 'stringify'],
  Date: ['now', 'parse', 'UTC'],
  performance: ['now', 'mark', 'timeOrigin'],
  console: ['log', 'info', 'warn', 'error', 'debug'],
  timers: namesOf(timers),
  globalThis: [...TIMERS, 'queueMicrotask', 'Date', 'performance', 'console'],
}).flatMap(([owner, names]) => names.map((name) => `${owner}.${name}`));

type Way = 'spy' | 'replace' | 'leave';

/** A call is ours if nothing but Node's `fs` and `path` stands between it and the package. */
const sourceFor = (members: readonly string[], way: Way) => `
  const fs = require('node:fs'), { EventEmitter } = require('node:events'), { writeSync } = fs, { BroadcastChannel } = require('node:worker_threads'), { setTimeout, clearTimeout } = require('node:timers');
  const owners = { process, fs, path: require('node:path'), JSON, Date, performance, console, timers: require('node:timers'), globalThis }, bus = new EventEmitter(), undos = [];
  let isNoting = false;
  function note(member, boundary) {
    if (isNoting) return;
    isNoting = true;
    const holder = {}, { prepareStackTrace } = Error;
    Error.prepareStackTrace = (_, sites) => sites;
    Error.captureStackTrace(holder, boundary);
    const caller = Array.isArray(holder.stack) && holder.stack.find((site) => !/^node:(fs|path)$/.test(site.getFileName() ?? 'node:fs'));
    Error.prepareStackTrace = prepareStackTrace;
    if (caller && caller.getFileName().includes('haveleaked/dist') && !/wrapper|standIn/i.test(caller.getFunctionName() ?? '')) writeSync(2, 'OUR CALL of ' + member + ' from ' + caller + '\\n');
    isNoting = false;
  }
  function stub(member, way) {
    const [name, key] = member.split('.'), owner = owners[name], before = Object.getOwnPropertyDescriptor(owner, key), original = owner[key];
    const spy = typeof original === 'function' && new Proxy(original, { apply: function apply(...call) { note(member, apply); return Reflect.apply(...call); } });
    const value = way === 'spy' ? spy : typeof original === 'function' ? function replaced() { note(member, replaced); } : typeof original === 'object' ? {} : undefined;
    if (way === 'spy' && !spy) return;
    if (Reflect.defineProperty(owner, key, { value, configurable: true, writable: true })) undos.push(() => (before ? Reflect.defineProperty(owner, key, before) : delete owner[key]));
  }
  const work = () => { clearTimeout(setTimeout(() => {}, 5000)); bus.on('news', work).off('news', work); Promise.resolve().then(() => {}); };
  test('stubs', () => { for (const member of ${JSON.stringify(members)}) stub(member, '${way}'); work(); ${way === 'replace' ? 'undos.reverse().forEach((undo) => undo());' : ''} });
  test('leaks', () => { work(); bus.held = new BroadcastChannel('held'); });
  test('fails', () => { throw new Error('by itself'); });
  test('passes', () => { bus.held.close(); work(); });`;

async function run(runner: Runner, source: string, isGuarded: boolean) {
  using project = new Project({ ...testFiles({ ...runner, head: headOf(runner) }, { a: source }) });
  const start = project.start.bind(project);
  // A stub may hang the bare runner too.
  project.start = (command, args, env) => start(command, args, env, isGuarded ? 60_000 : 15_000);
  return await runner.run(project, { guarded: isGuarded, summary: isGuarded }).catch(() => undefined);
}

const headOf = ({ name }: Runner) =>
  ({
    vitest: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
    mocha: 'const test = it;',
    'node-test': "const { test } = require('node:test');",
  })[name] ?? '';

/** Gives the members that were tried. Where the bare runner does not survive them all, it tries each half. */
async function sweep(runner: Runner, members: readonly string[], way: Way, splits = 2): Promise<string[]> {
  const source = sourceFor(members, way);
  const bare = await run(runner, source, false);
  if (bare?.failed.join() !== 'fails' || Object.keys(bare.tests).length !== 4 || bare.code !== 1) {
    const halves = [members.slice(0, members.length / 2), members.slice(members.length / 2)];
    const tried: string[] = [];
    for (const half of splits > 0 ? halves : []) tried.push(...(await sweep(runner, half, way, splits - 1)));
    return tried;
  }
  const guarded = await run(runner, source, true);
  const context = `${way} ${members.join(' ')}\n${guarded?.output}`;
  expect([...new Set(guarded?.output.match(/OUR CALL.*/g))], context).toEqual([]);
  expect([guarded?.failed, Object.keys(guarded?.tests ?? {}).length], context).toEqual([['fails', 'leaks'], 4]);
  expect(guarded?.tests.leaks?.message, context).toContain('BroadcastChannel');
  expect(guarded?.code, context).toBeGreaterThan(0);
  return [...members];
}

describe.each(runners)('$name', (runner) => {
  test('spies on everything see no call of ours', async () => {
    expect((await sweep(runner, MEMBERS, 'spy')).length).toBeGreaterThan(MEMBERS.length / 2);
  });

  test('everything can be replaced for the length of a test', async () => {
    expect((await sweep(runner, MEMBERS, 'replace')).length).toBeGreaterThan(MEMBERS.length / 2);
  });

  test('what is left replaced changes no result, and hides no leak', async () => {
    const size = { minLength: MEMBERS_IN_A_ROUND, maxLength: MEMBERS_IN_A_ROUND };
    const tried: string[] = [];
    for (const members of fc.sample(fc.shuffledSubarray(MEMBERS, size), { seed: SEED, numRuns: ROUNDS }))
      tried.push(...(await sweep(runner, members, 'leave')));
    expect(tried.length).toBeGreaterThanOrEqual(MEMBERS_IN_A_ROUND);
  });
});
