import type { PromiseRecord } from '../kinds/promise-record';
import { isUserland } from '../origin/calls';
import { tracker } from '../tracker';
import type { Selection } from './ledger';

const isRunners = ({ hasStack, trace }: PromiseRecord): boolean =>
  hasStack && trace?.calls.find(isUserland)?.role === 'runner';

/** Takes the runner's own pending promises out of their scope. While one is left in it, the promise hooks cannot rest. */
export function disownRunnersPromises(selection: Selection): void {
  const pending = tracker.promises.listPending(selection);
  const runners = new Set(pending.filter(isRunners));
  // To await a promise of another realm, as Jest does, V8 makes a wrapper and a `then`, which have no stacks.
  for (const { waitsOn, trace } of [...runners]) if (waitsOn?.listed && waitsOn.trace === trace) runners.add(waitsOn);
  for (const record of pending) {
    const { madeInJobOf: job } = record;
    if (job?.type === 'root' && !record.hasStack && runners.has(job)) runners.add(record);
  }
  for (const record of runners) record.trace = undefined;
  tracker.promises.forget(runners);
}
