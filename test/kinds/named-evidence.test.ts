import { expect, test } from 'vitest';
import { NameMatcher } from '../../src/external/evidence/named-evidence';

const db = (id: string) => [{ id, keys: ['db'] }];

test('evidence waits while its command runs, and does not pass to a later bearer of the name', () => {
  const [names, action] = [new NameMatcher(), {} as any];
  const resolve = (isOver: boolean, subjects: ReturnType<typeof db>) => [
    ...names.resolve([{ action, keys: ['db'], isOver }], subjects).keys(),
  ];
  expect([
    resolve(false, []),
    resolve(true, db('1')),
    resolve(true, db('1')),
    resolve(true, db('2')),
    resolve(true, db('1')),
  ]).toEqual([[], ['1'], ['1'], [], []]);
});
