import { expect, test } from 'vitest';
import { Scope } from '../../src/tracking/origin/trace';
import { EVERYTHING } from '../../src/tracking/ownership/ledger';
import { Tracker } from '../../src/tracking/tracker';

test('a fresh tracker lists what is open, and shares nothing with another', () => {
  const [tracker, other] = [new Tracker(), new Tracker()];
  const family = { isOpen: (door: { open: boolean }) => door.open };
  const doors = [{ open: true }, { open: true }];
  for (const door of doors) tracker.ledger.track(family, door, new Scope('test').root);
  doors[0]!.open = false;
  expect(tracker.ledger.listOpen(family, EVERYTHING)).toMatchObject([{ serial: 2, resource: doors[1] }]);
  expect([other.ledger.listOpen(family, EVERYTHING), other.ledger.latestSerial()]).toEqual([[], 0]);
});
