import { eventually, haveLeaked, ignoringCreator, snapshot } from 'haveleaked';
import { afterEach, beforeEach, test } from 'vitest';

const startMetrics = () => setInterval(() => {}, 5000);

let before;
beforeEach(async () => {
  before = await snapshot();
});
afterEach(() => eventually(snapshot).shouldNot(haveLeaked(before, ignoringCreator('startMetrics'))));

test('starts the shared reporter', () => {
  startMetrics();
});
