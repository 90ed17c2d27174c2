import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Worker } from 'node:worker_threads';
import type { Family } from '../ownership/ledger';
import { safely, traceHere } from '../running';
import { tracker } from '../tracker';
import { details, innerHandleOf, watchMethod, type HandleDetails } from './handles';
import { noteOutwardActivity } from './spawns';

export const WORKERS: Family<Worker> = {
  isOpen: (worker) => worker.threadId > 0,
  unref: (worker) => worker.unref(),
};

function onWorker(message: unknown): void {
  noteOutwardActivity();
  safely(() => {
    const { worker } = message as { worker: Worker };
    const known: HandleDetails = { type: 'WORKER' };
    details.set(worker, known);
    tracker.ledger.track(WORKERS, worker, traceHere(onWorker));
    const handle = innerHandleOf(worker);
    if (handle) watchMethod(handle, 'stopThread', () => (known.isStopping = true));
  });
}

export function watchWorkers(): () => void {
  subscribe('worker_threads', onWorker);
  return () => unsubscribe('worker_threads', onWorker);
}
