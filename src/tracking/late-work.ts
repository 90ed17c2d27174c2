import { lengthOf, type TimerHandle } from './kinds/handles';
import { PromiseRecord } from './kinds/promise-record';
import type { Scope } from './origin/trace';
import { carrierOf, traceIn } from './ownership/stamp';

/** `byScope` is whose code set it off, where that can be told. */
export type OnRun = (byScope: Scope | undefined) => void;

const isImmediate = (timer: object): boolean => '_onImmediate' in timer;

/** Sees what the timers, waiters and listeners of a scope do after it has ended. */
export class LateWork {
  /** Until something has ended with work left, no callback is looked at. */
  isActive: boolean = false;
  /** A nap counts only timers, so promise jobs are looked at only once something is watched. */
  seesJobs: boolean = false;
  #watched = new WeakMap<object, OnRun>();

  seeEveryCallback(): void {
    this.isActive = this.seesJobs = true;
  }

  /** `subject` is a timer, a listener's record or a promise's record. */
  watch(subject: object, onRun: OnRun): void {
    this.seeEveryCallback();
    this.#watched.set(subject, onRun);
  }

  noteRun(subject: object, byScope?: Scope): void {
    this.#watched.get(subject)?.(byScope);
  }

  /** Begins the scope's last nap, or begins it anew. */
  beginNap(scope: Scope): void {
    this.isActive = true;
    scope.nap = { time: 0, turns: 0, dues: new WeakMap() };
  }

  /** How far into the nap a timer is due. One that was pending when it began is due at its whole length. */
  dueOf(timer: object, length: number, scope: Scope | undefined): number {
    return scope?.nap?.dues.get(timer) ?? length;
  }

  noteTimerSet(timer: object, length: number, scope: Scope | undefined): void {
    scope?.nap?.dues.set(timer, scope.nap[isImmediate(timer) ? 'turns' : 'time'] + length);
  }

  noteTimerRun(timer: object, length: number, scope: Scope | undefined): void {
    const due = this.dueOf(timer, length, scope);
    if (scope?.nap) Object.assign(scope.nap, isImmediate(timer) ? { turns: due } : { time: due, turns: 0 });
    // In case it repeats.
    this.noteTimerSet(timer, length, scope);
    this.noteRun(timer);
  }

  /** Is told of each callback that is about to run, while active. */
  noteCallback(resource: object): void {
    const carrier = carrierOf(resource);
    if (carrier instanceof PromiseRecord) this.noteRun(carrier, carrier.wokenBy?.settledBy);
    else if (carrier && '_destroyed' in resource)
      this.noteTimerRun(resource, lengthOf(resource as TimerHandle), traceIn(carrier)?.scope);
    else if (carrier && 'ondone' in resource) this.noteRun(resource);
  }

  reset(): void {
    this.isActive = this.seesJobs = false;
    this.#watched = new WeakMap();
  }
}
