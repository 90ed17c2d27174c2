import type { PromiseRecord } from '../kinds/promise-record';
import { runAsDetector } from '../running';
import { tracker } from '../tracker';
import { captureStack } from './stacks';
import type { Trace } from './trace';

const STACK_DEPTH = 16;
const nothing = (): void => {};

/**
 * Finds the line of each `await` that got no stack. V8 builds an async stack by following who waits on
 * the running job's promise; a `then` whose result is made to be the awaited promise leads it there.
 * The awaited promise is not touched, and the helper never settles, so no handler runs for it.
 */
export function locateAwaits(records: readonly PromiseRecord[]): Promise<void> {
  return runAsDetector(async () => {
    for (const record of records) {
      const { awaited } = record;
      if (!awaited) continue;
      const helper = Promise.resolve().then(function look(): Promise<never> {
        if (record.listed) tracker.promises.supplyStack(record, captureStack(STACK_DEPTH, look));
        return new Promise(nothing);
      });
      const species = function (executor: (resolve: unknown, reject: unknown) => void): object {
        executor(nothing, nothing);
        return awaited;
      };
      void Object.defineProperty(helper, 'constructor', { value: { [Symbol.species]: species } });
      void helper.then(nothing);
    }
    await Promise.resolve();
  });
}

/** Past the budget, the chain behind a new handle may not reach the project. The line that its test waits at then stands in. */
export function noteWaiters(trace: Trace): void {
  if (!trace.scope?.hasGaps) return;
  const waiters = tracker.promises.latestAwaits(trace.scope);
  trace.waiters = waiters;
  if (waiters.some(({ awaited }) => awaited)) void locateAwaits(waiters);
}
