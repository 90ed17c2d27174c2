import { details } from '../../tracking/kinds/handles';
import { WORKERS } from '../../tracking/kinds/workers';
import { fixFor } from '../advice/fix';
import { collectFamily, passesThrough, type TrackedProbe } from '../tracked';

const MODULE_LOADER = /^node:internal\/modules\/esm\/(hooks|loader)/;

export const workers: TrackedProbe = {
  tracked: true,
  collect: (request) =>
    collectFamily(request, WORKERS, 'worker', ({ resource: worker, trace }, calls) => {
      // module.register() runs its hooks on a thread that cannot be ended.
      if (trace.calls.some(({ name }) => name === 'InternalWorker') && passesThrough(trace, MODULE_LOADER))
        return undefined;
      const { threadId } = worker;
      return {
        state: 'running',
        threadId,
        description: `worker thread ${threadId}`,
        fix: fixFor(calls, 'await worker.terminate()'),
        facts: {
          emitter: worker,
          isClosing: details.get(worker)?.isStopping,
        },
      };
    }),
};
