import { eventually, haveLeaked, snapshot } from 'haveleaked';
import { afterEach, beforeEach, test } from 'vitest';

let before;
beforeEach(async () => {
  before = await snapshot();
});
afterEach(() => eventually(snapshot).shouldNot(haveLeaked(before)));

test('polls, and stops', () => {
  clearInterval(setInterval(() => {}, 5000));
});

test('polls, and forgets to stop', () => {
  setInterval(() => {}, 5000);
});
