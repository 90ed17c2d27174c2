import { EventEmitter } from 'node:events';
import express from 'express';

// Set PLANT to `timer`, `growth` or `shutdown` to give the service that leak.
const planted = process.env.PLANT;

/** An API that takes orders, and a worker that ships them. */
export function createService() {
  const [queue, waiting] = [[], new Map()];
  const shipped = new EventEmitter();
  let lastId = 0;

  const worker = setInterval(() => {
    for (const id of queue.splice(0)) shipped.emit(`order ${id}`);
  }, 1);

  const app = express().post('/orders', (request, response) => {
    const id = ++lastId;
    const deadline = setTimeout(() => response.destroy(), 30_000);
    waiting.set(id, request.ip);
    queue.push(id);
    shipped.once(`order ${id}`, () => {
      if (planted !== 'timer') clearTimeout(deadline);
      if (planted !== 'growth') waiting.delete(id);
      response.json({ id });
    });
  });
  const server = app.listen(0, '127.0.0.1');

  async function stop() {
    await new Promise((closed) => server.close(closed));
    if (planted !== 'shutdown') clearInterval(worker);
  }
  return { server, stop };
}
