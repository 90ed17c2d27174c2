import { once } from 'node:events';
import { eventually, haveLeaked, snapshot, verifyNoGrowth, verifyShutdown } from 'haveleaked';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { createService } from './app.mjs';

const order = async (port) => (await fetch(`http://127.0.0.1:${port}/orders`, { method: 'POST' })).json();

describe('in this process', () => {
  let service, baseline;
  beforeAll(async () => {
    service = createService();
    await once(service.server, 'listening');
  });
  afterAll(() => service.stop());
  beforeEach(async () => {
    baseline = await snapshot();
  });
  afterEach(() => eventually(snapshot).shouldNot(haveLeaked(baseline)));

  test('ships an order', async () => {
    expect(await order(service.server.address().port)).toEqual({ id: 1 });
  });

  test('keeps nothing of an order', () => verifyNoGrowth(() => order(service.server.address().port)));
});

test('shuts down cleanly', async () => {
  const use = async (child) => order(Number(await once(child.stdout, 'data')));
  await verifyShutdown([process.execPath, 'main.mjs'], use, { cwd: import.meta.dirname, timeout: 2000 });
});
