import { EventEmitter, once } from 'node:events';
import { test } from 'vitest';

async function drain(queue) {
  await once(queue, 'idle');
}

test('shuts down', { timeout: 500 }, async () => {
  await drain(new EventEmitter());
});
