import { digest } from '../../base/digest';
import { groupBy } from '../../report/group';
import { keyOf, type TestId } from './protocol';

// No runner can interleave two files or two blocks, so an order is changed level by level.

function reorder<T extends TestId>(tests: readonly T[], change: (groups: T[][]) => T[][], depth: number = 0): T[] {
  if (tests.length <= 1) return [...tests];
  const groups = groupBy(tests, ({ file, path }) => keyOf({ file, path: path.slice(0, depth) }));
  return change(groups).flatMap((group) =>
    group.some(({ path }) => path.length > depth) ? reorder(group, change, depth + 1) : group,
  );
}

/** Untangles parallel workers: what one has run of one file in a row stays together, in the order in which those began. */
export function fileByFile<T extends TestId & { readonly worker: string }>(tests: readonly T[]): T[] {
  const [stretches, latest] = [[] as T[][], new Map<string, T[]>()];
  for (const test of tests) {
    if (latest.get(test.worker)?.[0]?.file !== test.file)
      latest.set(test.worker, stretches[stretches.push([]) - 1] as T[]);
    latest.get(test.worker)?.push(test);
  }
  return stretches.flat();
}

export const reversed = <T extends TestId>(tests: readonly T[]): T[] => reorder(tests, (groups) => groups.toReversed());

export function shuffled<T extends TestId>(tests: readonly T[], seed: number): T[] {
  let draws = 0;
  return reorder(tests, (groups) =>
    groups
      .map((group) => ({ group, lot: digest(`${seed} ${draws++}`) }))
      .sort((a, b) => (a.lot < b.lot ? -1 : 1))
      .map(({ group }) => group),
  );
}

export function withLast<T extends TestId>(tests: readonly T[], last: TestId): T[] {
  const has = (group: T[]): number => Number(group.some((test) => keyOf(test) === keyOf(last)));
  return reorder(tests, (groups) => groups.toSorted((a, b) => has(a) - has(b)));
}
