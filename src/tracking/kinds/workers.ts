import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Worker } from 'node:worker_threads';
import type { Family } from '../ownership/ledger';
import { safely, traceHere } from '../running';
import { tracker } from '../tracker';
import { noteOutwardActivity } from './spawns';

export const WORKERS: Family<Worker> = {
  isOpen: (worker) => worker.threadId > 0,
  unref: (worker) => worker.unref(),
};

function onWorker(message: unknown): void {
  noteOutwardActivity();
  safely(() => tracker.ledger.track(WORKERS, (message as { worker: Worker }).worker, traceHere(onWorker)));
}

export function watchWorkers(): () => void {
  subscribe('worker_threads', onWorker);
  return () => unsubscribe('worker_threads', onWorker);
}
