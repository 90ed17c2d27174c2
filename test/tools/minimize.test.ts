import fc from 'fast-check';
import { expect, test } from 'vitest';
import { minimize } from '../../src/tools/bisect/minimize';

const suites = fc
  .integer({ min: 1, max: 2000 })
  .chain((size) =>
    fc.tuple(fc.constant(size), fc.uniqueArray(fc.nat(size - 1), { minLength: 1, maxLength: Math.min(3, size) })),
  );
const upTo = (size: number) => Array.from({ length: size }, (_, index) => index);

test('finds exactly the culprits, in a number of runs that grows with the logarithm', async () => {
  await fc.assert(
    fc.asyncProperty(suites, async ([size, culprits]) => {
      let runs = 0;
      const found = await minimize(upTo(size), async (tests) => (runs++, culprits.every((one) => tests.includes(one))));
      expect(found).toEqual(culprits.toSorted((a, b) => a - b));
      expect(runs).toBeLessThanOrEqual(2 * culprits.length * Math.ceil(Math.log2(size)));
    }),
    { seed: 1 },
  );
});

test('with tests that clean up in between, what it gives still brings the failure about', async () => {
  const roles = fc.array(fc.constantFrom('pollutes', 'cleans', 'idle', 'idle'), { maxLength: 60 });
  await fc.assert(
    fc.asyncProperty(roles, roles, async (early, late) => {
      const all = [...early, 'pollutes', ...late.filter((role) => role !== 'cleans')];
      const fails = (tests: readonly string[]) => tests.findLast((role) => role !== 'idle') === 'pollutes';
      expect(await minimize(all, async (tests) => fails(tests))).toEqual(['pollutes']);
    }),
    { seed: 1 },
  );
});
