import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planCleanUp } from '../../src/run/clean-up/plan';

const thing = fc.record({
  kind: fc.constantFrom('process', 'container', 'network', 'volume', 'k8s-namespace', 'mount'),
  origin: fc.constantFrom('old', 'foreign', 'unproven', 'ignored', 'own', 'own', 'own'),
  needs: fc.array(fc.nat(11), { maxLength: 2 }),
});

test('a plan harms nothing that is old, foreign, unproven or ignored, and takes all else', () => {
  fc.assert(
    fc.property(fc.array(thing, { maxLength: 12 }), fc.constantFrom('proven', 'new'), (things, which) => {
      const leftovers = things.flatMap(({ kind, origin }, index): any =>
        origin === 'old' || origin === 'foreign'
          ? []
          : {
              resource: { kind, id: `${index}` },
              isLeak: true,
              isIgnored: origin === 'ignored',
              isProven: origin !== 'unproven',
            },
      );
      const ties = things.flatMap(({ needs }, index) =>
        needs.map((other) => ({ dependent: `${index}`, title: 'it', needs: `${other}` })),
      );
      const plan = planCleanUp(leftovers, ties, which);

      // Whatever a thing needs, directly or not, is harmed along with it.
      const harmedBy = (index: number) => {
        const harmed = new Set([index]);
        for (const one of harmed) things.forEach(({ needs }, other) => needs.includes(one) && harmed.add(other));
        return [...harmed];
      };
      const mayGo = (index: number) =>
        things[index]!.kind !== 'mount' &&
        (things[index]!.origin === 'own' || (which === 'new' && things[index]!.origin === 'unproven'));
      const removed = plan.filter(({ leftBecause }) => !leftBecause).map(({ resource }) => Number(resource.id));
      expect(new Set(removed)).toEqual(new Set([...things.keys()].filter((index) => harmedBy(index).every(mayGo))));
      expect(plan).toHaveLength(leftovers.length);
    }),
    { seed: 10, numRuns: 2000 },
  );
});
