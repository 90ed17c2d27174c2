import { execFileSync } from 'node:child_process';
import { eventually, haveLeaked, snapshot } from 'haveleaked';
import { afterEach, beforeEach, test } from 'vitest';

const { IMAGE, NAME } = process.env;

let before;
beforeEach(async () => {
  before = await snapshot({ containers: { timeout: 1000 } });
});
afterEach(() => eventually(snapshot).shouldNot(haveLeaked(before)));

test('makes a container, and forgets to remove it', () => {
  execFileSync('docker', ['create', '--network', 'none', '--name', NAME, IMAGE, 'true']);
});
