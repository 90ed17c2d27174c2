import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';

test('serves /health', async () => {
  const server = createServer((_, response) => response.end('ok'));
  server.listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const response = await fetch(`http://127.0.0.1:${server.address().port}/health`);
  expect(await response.text()).toBe('ok');
});

test('gives up on a slow answer', async () => {
  let timer;
  const late = new Promise((resolve) => (timer = setTimeout(resolve, 60_000, 'late')));
  expect(await Promise.race([late, 'quick']).finally(() => clearTimeout(timer))).toBe('quick');
});

test('handles a job', async () => {
  const queue = new EventEmitter();
  const stop = new AbortController();
  async function work() {
    for (;;) queue.emit('done', ...(await once(queue, 'job', { signal: stop.signal })));
  }
  const working = work();
  queue.emit('job', 7);
  expect(await once(queue, 'done')).toEqual([7]);
  stop.abort();
  await expect(working).rejects.toThrow('aborted');
});
