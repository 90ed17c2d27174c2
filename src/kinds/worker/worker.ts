import type { Worker } from 'node:worker_threads';
import {
  beforeCalls,
  ledger,
  listenTo,
  passesThrough,
  traceHere,
  type Boundary,
  type Family,
  type Tracked,
} from '../../track';
import {
  describeEach,
  handleDetails,
  holding,
  IDLE_SERVICE,
  innerHandleOf,
  isIdleService,
  noteOutwardActivity,
  unrefHandle,
  type Details,
  type HandleDetails,
  type KindProbe,
} from '../shared';

const MODULE_LOADER = /^node:internal\/modules\/esm\/(hooks|loader)/;

export const WORKERS: Family<Worker> = { isOpen: (worker) => worker.threadId > 0, unref: unrefHandle };

let started = 0;

export const hasHadWorkers = (): boolean => started > 0;

function onWorker({ worker }: { worker: Worker }, boundary: Boundary): void {
  started++;
  noteOutwardActivity();
  const known: HandleDetails = { type: 'WORKER' };
  handleDetails.set(worker, known);
  ledger.track(WORKERS, worker, traceHere(boundary));
  beforeCalls('a new handle', innerHandleOf(worker), 'stopThread', () => (known.isStopping = true));
}

function describe({ resource: worker, trace }: Tracked<Worker>): Details<'worker'> | undefined {
  // module.register() runs its hooks on a thread that cannot be ended.
  if (trace.calls.some(({ name }) => name === 'InternalWorker') && passesThrough(trace, MODULE_LOADER))
    return undefined;
  const { threadId } = worker;
  const facts = {
    emitter: worker,
    isClosing: handleDetails.get(worker)?.isStopping,
    release: 'await worker.terminate()',
  };
  return { state: 'running', threadId, description: `worker thread ${threadId}`, facts };
}

export const workers: KindProbe<'worker'> = {
  name: 'workers',
  finds: ['worker'],
  tracked: true,
  follow: () => listenTo('worker_threads', onWorker),
  collect: (request) => describeEach(request, WORKERS, 'worker', describe),
  harm: (_, facts, circumstances) =>
    isIdleService(facts) ? IDLE_SERVICE : holding('is still running', facts, circumstances),
};
