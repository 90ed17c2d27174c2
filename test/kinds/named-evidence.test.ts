import { expect, test } from 'vitest';
import { NameMatcher } from '../../src/kinds/outside/named-evidence';

const db = (id: string) => [{ id, keys: ['db'] }];

test('evidence waits while its command runs, and does not pass to a later bearer of the name', () => {
  const [names, deed] = [new NameMatcher(), {} as any];
  const resolve = (isOver: boolean, subjects: ReturnType<typeof db>) => [
    ...names.resolve([{ deed, keys: ['db'], isOver }], subjects).keys(),
  ];
  expect([
    resolve(false, []),
    resolve(true, db('1')),
    resolve(true, db('1')),
    resolve(true, db('2')),
    resolve(true, db('1')),
  ]).toEqual([[], ['1'], ['1'], [], []]);
});
