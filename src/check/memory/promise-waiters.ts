import { promiseHooks } from 'node:v8';
import type { Resource } from '../../base/resource';
import { build, finished } from '../../kinds';
import { callsBehind, currentScope, ledger, madeByRunner, safely, traceHere, type Trace, type Undo } from '../../track';
import { describeRate, type Suspect } from './suspect';

const MANY = 3;

/** Those who wait on one promise. It keeps each of them, with all that they hold, until it settles. */
class Waiters implements Suspect {
  count: number = 0;
  trace: Trace | undefined;

  size(): number {
    return this.count;
  }

  get adder(): Suspect['adder'] {
    return this.trace && madeByRunner(callsBehind(this.trace)) ? 'mock' : undefined;
  }

  describe(perCall: number): Resource[] {
    const { trace } = this;
    if (!trace) return [];
    const isRace = trace.calls.some(({ role, name }) => role === 'builtin' && (name === 'race' || name === 'any'));
    const details = {
      state: 'awaiting',
      description: `${isRace ? 'Promise.race() against' : 'wait on'} a promise that outlives each call`,
      fix: 'give each call a promise of its own, as from a listener that it takes off afterwards',
    } as const;
    const facts = { scope: trace.scope, trace, calls: callsBehind(trace) };
    const resource = finished(build('promise', `promise:${ledger.nextSerial()}`, details, facts));
    return [{ ...resource, rule: 'retains', evidence: describeRate(perCall) }];
  }
}

/** Counts the waiters of every promise, and puts those that get many in `crowded`. */
export function countWaiters(crowded: Suspect[]): Undo {
  const [byPromise, byJob] = [new WeakMap<object, Waiters>(), new WeakMap<object, Waiters>()];
  function init(job: object, promise: object | undefined): void {
    if (!promise || currentScope()?.exempt) return;
    const waiters = byPromise.get(promise) ?? new Waiters();
    byPromise.set(promise, waiters);
    byJob.set(job, waiters);
    if (++waiters.count < MANY || waiters.trace) return;
    safely(() => (waiters.trace = traceHere(init)).letGo());
    crowded.push(waiters);
  }
  const before = (job: object): void => {
    const waiters = byJob.get(job);
    if (waiters && byJob.delete(job)) waiters.count--;
  };
  return promiseHooks.createHook({ init, before }) as Undo;
}
