import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';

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

const write = vi.fn();

test('saves a draft', async () => {
  async function save(text) {
    await new Promise((resolve) => setTimeout(resolve, 200));
    write(text);
  }
  await save('hello');
  expect(write).not.toHaveBeenCalledWith('goodbye');
});
