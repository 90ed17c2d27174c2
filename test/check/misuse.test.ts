import { describe, expect, onTestFinished, test } from 'vitest';
import * as hl from 'haveleaked';
import * as containers from 'haveleaked/containers';
import * as matchers from 'haveleaked/matchers';
import * as namespaces from 'haveleaked/namespaces';
import 'haveleaked/vitest';

const QUICK = { timeout: 20 };

function leak() {
  const timer = setInterval(() => {}, 54_321);
  onTestFinished(() => clearInterval(timer));
}

describe.each<[string, (before: hl.Snapshot) => Promise<unknown>]>([
  ['the baseline in expect', (before) => expect(before).not.toHaveLeaked(QUICK)],
  ['the new snapshot in expect', async (before) => expect(await hl.snapshot()).not.toHaveLeaked(before, QUICK)],
  ['resolves', (before) => expect(hl.snapshot()).resolves.not.toHaveLeaked(before, QUICK)],
  ['expect.poll', async (before) => await expect.poll(hl.snapshot, { timeout: 50 }).not.toHaveLeaked(before)],
  [
    'a new snapshot in a variable',
    async (before) => {
      const after = await hl.snapshot();
      await expect(after).not.toHaveLeaked(before, QUICK);
    },
  ],
  ['the new snapshot in the matcher', async (before) => expect(before).not.toHaveLeaked(await hl.snapshot(), QUICK)],
  ['the new snapshot first', async (before) => hl.verifyNoLeaks(await hl.snapshot(), before, QUICK)],
  ['the new snapshot last', async (before) => hl.verifyNoLeaks(before, await hl.snapshot(), QUICK)],
])('with %s', (_, check) => {
  test('a leak fails', async () => {
    const before = await hl.snapshot();
    leak();
    await expect(check(before)).rejects.toThrow('every 54321 ms');
  });

  test('a clean test passes', async () => {
    const before = await hl.snapshot();
    clearInterval(setInterval(() => {}, 54_321));
    await expect(check(before)).resolves.not.toThrow();
  });
});

test('a matcher may be made with its baseline, and kept for later', async () => {
  const make = async () => hl.haveLeaked(await hl.snapshot(), QUICK);
  const matcher = await make();
  await new Promise((resolve) => setTimeout(resolve, 5));
  await hl.eventually(hl.snapshot).shouldNot(matcher);
  leak();
  await expect(hl.eventually(hl.snapshot).shouldNot(matcher)).rejects.toThrow('every 54321 ms');
});

test('a later snapshot that another function took stays a baseline', async () => {
  const first = await hl.snapshot();
  leak();
  const second = await hl.snapshot();
  const elsewhere = () => new Promise((resolve) => setImmediate(() => resolve(hl.findLeaks(second, first))));
  expect(await elsewhere()).toEqual([]);
  expect(await hl.findLeaks(first, second)).toEqual([]);
});

test.each<[string, () => unknown, string]>([
  ['no baseline', () => hl.verifyNoLeaks(undefined as any), 'not undefined'],
  ['no baseline for the matcher', () => hl.haveLeaked(undefined as any), 'not undefined'],
  ['a promise', () => hl.haveLeaked(hl.snapshot() as any), 'not a promise'],
  ['a promise in expect', () => expect(hl.snapshot()).not.toHaveLeaked(), 'not a promise'],
  ['the function', () => expect(hl.snapshot).not.toHaveLeaked(), 'not a function'],
  ['a new snapshot alone', async () => expect(await hl.snapshot()).not.toHaveLeaked(), 'only just taken'],
  ['the same for verifyNoLeaks', async () => (leak(), hl.verifyNoLeaks(await hl.snapshot())), 'only just taken'],
  ['a poll alone', async () => await expect.poll(hl.snapshot, { timeout: 20 }).not.toHaveLeaked(), 'only just taken'],
  [
    'the same for eventually',
    async () => hl.eventually(hl.snapshot).shouldNot(hl.haveLeaked(await hl.snapshot())),
    'only just taken',
  ],
])('%s is refused, with the way to take a baseline', async (_, check, reason) => {
  await hl.snapshot();
  await expect(async () => await check()).rejects.toThrow(new RegExp(`${reason}.*before = await snapshot`));
});

test('a check without its negation shows the negated form', async () => {
  const before = await hl.snapshot();
  await expect(expect(before).toHaveLeaked()).rejects.toThrow('.not.toHaveLeaked()');
  await expect(hl.eventually(hl.snapshot).should(hl.haveLeaked(before, QUICK))).rejects.toThrow('shouldNot(');
});

const FILTERS = Object.entries({ ...hl, ...containers, ...namespaces }).filter(([name]) =>
  /^(ignoring|allOf|anyOf|not$)/.test(name),
);

test.each(FILTERS)('%s hides no leak if it is not called', async (name, filter) => {
  const before = await hl.snapshot();
  leak();
  await expect(hl.findLeaks(before, filter as any, QUICK)).rejects.toThrow(`call ${name}(…)`);
});

test.each(Object.entries({ beEmpty: matchers.beEmpty, succeed: matchers.succeed, haveLeaked: hl.haveLeaked }))(
  '%s passes nothing if it is not called',
  async (name, matcher) => {
    const before = await hl.snapshot();
    await expect(hl.eventually(hl.snapshot).should(matcher as any)).rejects.toThrow(`as in ${name}(…)`);
    leak();
    await expect(hl.findLeaks(before, matcher as any, QUICK)).rejects.toThrow(TypeError);
  },
);

test('an option that is undefined counts as not given', async () => {
  const before = await hl.snapshot({ preset: 'recommended' });
  void new Promise(() => {});
  expect(await hl.findLeaks(before, { preset: undefined, timeout: undefined })).toEqual([]);
});
