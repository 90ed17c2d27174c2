import { expect, test } from 'vitest';
import { EVERYTHING, Ledger } from '../../src/track/ledger';
import { Scope } from '../../src/track/trace';

test('a fresh ledger lists what is open, and shares nothing with another', () => {
  const [ledger, other] = [new Ledger(), new Ledger()];
  const family = { isOpen: (door: { open: boolean }) => door.open };
  const doors = [{ open: true }, { open: true }];
  for (const door of doors) ledger.track(family, door, new Scope('test').root);
  doors[0]!.open = false;
  expect(ledger.listOpen(family, EVERYTHING)).toMatchObject([{ serial: 2, resource: doors[1] }]);
  expect([other.listOpen(family, EVERYTHING), other.latestSerial()]).toEqual([[], 0]);
});
