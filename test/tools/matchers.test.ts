import { Readable } from 'node:stream';
import vm from 'node:vm';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { consistently, eventually, findLeaks, snapshot } from 'haveleaked';
import * as m from 'haveleaked/matchers';

const passes = async (matcher: any, actual: unknown) => (await matcher.match(actual)).pass;
const failureOf = async (matcher: any, actual: unknown, negated = false) =>
  (await matcher.match(actual)).message(negated);
const isEven = (n: number) => n % 2 === 0;

describe.each<[string, (values: number[]) => unknown]>([
  ['array', (values) => values],
  ['Set', (values) => new Set(values)],
  ['Map', (values) => new Map(values.map((value) => [`k${value}`, value]))],
  ['iterator', (values) => values.values()],
  ['async iterable', (values) => Readable.from(values)],
])('%s', (_, of) => {
  test.each<[string, unknown, number[], number[][]]>([
    ['beEmpty', m.beEmpty(), [], [[1]]],
    ['haveLen', m.haveLen(2), [1, 2], [[1], [1, 2, 3]]],
    ['haveEach', m.haveEach(async (n: number) => isEven(n)), [2, 4], [[2, 3]]],
    ['containElement', m.containElement(2), [1, 2], [[], [1]]],
    ['containElements', m.containElements(isEven, 2), [2, 3, 4], [[2], [4, 6]]],
    ['consistOf', m.consistOf(expect.any(Number), 1), [1, 2], [[1], [2, 3], [1, 2, 3]]],
    ['haveExactElements', m.haveExactElements(1, isEven), [1, 2], [[2, 1], [1], [1, 2, 3]]],
  ])('%s', async (_, matcher, good, bad) => {
    expect(await passes(matcher, of(good))).toBe(true);
    for (const values of bad) expect(await passes(matcher, of(values))).toBe(false);
  });
});

test.each<[unknown, number]>([
  [m.beEmpty(), 1],
  [m.haveLen(2), 3],
  [m.haveEach(0), 2],
  [m.containElement(3), 4],
  [m.containElements(2, 0), 3],
  [m.consistOf(0, 1), 3],
  [m.haveExactElements(0, 5), 2],
  [m.containElement(() => Promise.reject(new Error())), 1],
])('reads no further than needed, and closes the iterator (%#)', async (matcher, needed) => {
  const seen = { reads: 0, closed: false };
  async function* endless() {
    try {
      for (;;) yield seen.reads++;
    } finally {
      seen.closed = true;
    }
  }
  await passes(matcher, endless()).catch(() => {});
  expect(seen).toEqual({ reads: needed, closed: true });
});

test('consistOf and containElements agree with trying every assignment', async () => {
  const assignable = (sets: number[][], free: number[]): boolean =>
    sets.length === 0 ||
    free.some((value, at) => sets[0]!.includes(value) && assignable(sets.slice(1), free.toSpliced(at, 1)));
  const values = fc.array(fc.nat(4), { maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(values, fc.array(values, { maxLength: 5 }), async (actual, sets) => {
      const matchers = sets.map((set) => (value: number) => set.includes(value));
      expect(await passes(m.containElements(...matchers), actual)).toBe(assignable(sets, actual));
      expect(await passes(m.consistOf(...matchers), actual)).toBe(
        sets.length === actual.length && assignable(sets, actual),
      );
    }),
    { seed: 6, numRuns: 1000 },
  );
});

test('keys', async () => {
  for (const actual of [new Map([['a', 1]]), { a: 1 }, new URLSearchParams('a=1').entries(), Readable.from([['a', 1]])])
    expect(
      await passes(
        m.haveKeyWithValue('a', (value: unknown) => Number(value) === 1),
        actual,
      ),
    ).toBe(true);
  expect([
    await passes(m.haveKey(1), ['x', 'y']),
    await passes(m.haveKey('x'), new Set('x')),
    await passes(m.haveKey('b'), { a: 1 }),
  ]).toEqual([true, true, false]);
  expect(await failureOf(m.haveKeyWithValue('a', 2), { a: 1 })).toBe(
    "expected { a: 1 } to have the key 'a' with 2, but under 'a': expected 1 to equal 2",
  );
  expect(() => m.haveKey(1).match([1].values())).toThrow('needs [key, value] pairs');
});

test('containElement hands back what matched', () => {
  const into = [0];
  m.assertThat([1, 2, 4]).should(m.containElement(isEven, { into }));
  expect(into).toEqual([2, 4]);
});

test('an empty input to haveEach is an error either way, which polling may outlast', async () => {
  expect(() => m.assertThat([]).shouldNot(m.haveEach(1))).toThrow('empty collection');
  await eventually(vi.fn().mockReturnValueOnce([]).mockReturnValue([1])).should(m.haveEach(1));
});

test('polling a one-shot iterator says so', async () => {
  const iterator = [1].values();
  await expect(eventually(() => iterator).should(m.beEmpty())).rejects.toThrow('can be read only once');
});

test('equal is strict, takes asymmetric matchers inside, and does not mind the realm', async () => {
  const loop: any = { id: 1 };
  loop.self = loop;
  const cases: [unknown, unknown, boolean][] = [
    [{ a: [expect.any(Number)] }, { a: [1] }, true],
    [{ a: expect.any(Number) }, { a: 1, b: 2 }, false],
    [{ a: expect.any(String) }, { a: 1 }, false],
    [{ a: [1] }, vm.runInNewContext('({ a: [1] })'), true],
    [1, '1', false],
    [{}, [], false],
    [{}, new (class Other {})(), false],
    [loop, structuredClone(loop), true],
    [loop, { id: 2 }, false],
  ];
  for (const [expected, actual, same] of cases) expect(await passes(m.equal(expected), actual)).toBe(same);
});

test('haveField follows a path, and says where it ended', async () => {
  expect(await passes(m.haveField('a.get().length', 2), { a: { get: () => 'xy' } })).toBe(true);
  expect(await failureOf(m.haveField('a.b', 1), { a: null })).toBe('expected { a: null } to have a.b, but it has no b');
  expect(await failureOf(m.haveField('a', 1), { a: 2 })).toBe('in a: expected 2 to equal 1');
});

test('succeed judges calls, promises and polled errors', async () => {
  const fail = () => Promise.reject(new Error('down'));
  await expect(m.assertThat(fail).should(m.succeed())).rejects.toThrow('expected success, but got: down');
  await eventually(vi.fn().mockImplementationOnce(fail)).should(m.succeed());
  await eventually(fail).shouldNot(m.succeed());
});

test('a reason is the whole failure', () => {
  expect(() => m.assertThat(false).should(m.beTrueBecause('it must be warm'))).toThrow(/^it must be warm$/);
  expect(() => m.assertThat(true).should(m.beFalseBecause('it must be cold'))).toThrow(/^it must be cold$/);
  expect(() => m.assertThat(0 as any).shouldNot(m.beTrueBecause('x'))).toThrow('judges true or false');
});

test('makeMatcher knows about negation and data, and a final answer ends the polling', async () => {
  expect(await failureOf(m.makeMatcher(isEven, 'be even'), 2, true)).toBe('expected 2 not to be even');
  expect(
    await failureOf(
      m.makeMatcher(
        async () => false,
        ({ shown, to, data }) => `${shown} ${to} ${data}`,
        7,
      ),
      'a',
    ),
  ).toBe("'a' to 7");
  const final = (pass: boolean) => m.makeMatcher(() => ({ pass, final: true }));
  await expect(
    eventually(() => 1)
      .withTimeout(100_000)
      .should(final(false)),
  ).rejects.toThrow('will not change');
  await consistently(() => 1)
    .withTimeout(100_000)
    .should(final(true));
  expect(() => m.makeMatcher((() => undefined) as any).match(1)).toThrow('must be true or false');
});

test('they judge snapshots, and serve as leak filters', async () => {
  const before = await snapshot();
  const timer = setInterval(() => {}, 5000);
  onTestFinished(() => clearInterval(timer));
  await eventually(snapshot).should(m.consistOf(m.haveField('delay', 5000)));
  expect(await findLeaks(before, m.haveField('origin', m.containElement(m.haveField('file', __filename))))).toEqual([]);
  expect(await findLeaks(before, m.haveField('port', 80), { timeout: 0 })).toHaveLength(1);
  await expect(
    findLeaks(
      before,
      m.makeMatcher(async () => true),
    ),
  ).rejects.toThrow('not a promise');
});
