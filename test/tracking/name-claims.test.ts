import { expect, test } from 'vitest';
import { NameClaims } from '../../src/tracking/ownership/name-claims';

const db = (id: string) => [{ id, keys: ['db'] }];

test('a claim waits while its command runs, and does not pass to a later bearer of the name', () => {
  const [names, claim] = [new NameClaims(), {} as any];
  const resolve = (isOver: boolean, subjects: ReturnType<typeof db>) => [
    ...names.resolve([{ claim, keys: ['db'], isOver }], subjects).keys(),
  ];
  expect([
    resolve(false, []),
    resolve(true, db('1')),
    resolve(true, db('1')),
    resolve(true, db('2')),
    resolve(true, db('1')),
  ]).toEqual([[], ['1'], ['1'], [], []]);
});
