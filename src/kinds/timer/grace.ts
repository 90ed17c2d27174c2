import { isInPromiseJob, type Lineage, type Scope, type Trace } from '../../track';

export interface TimerHandle {
  readonly _destroyed: boolean;
  readonly _idleTimeout?: number;
  readonly _idleStart?: number | null;
  readonly _repeat?: number | null;
  readonly _onTimeout?: unknown;
  hasRef(): boolean;
  unref(): void;
}

/** How many milliseconds of timers may still run after a test has ended. */
export const GRACE = 50;

/** The time since a test has ended, as the lengths of its timers add up. Unlike the clock, it is the same on a loaded machine. */
interface Grace {
  /** When the timer that fired last was due. */
  time: number;
  /** How many immediates have run in a row since. They take no time, and yet a loop of them must be found out. */
  turns: number;
  readonly dues: WeakMap<object, number>;
  /** That of the timer that fired last, for a loop whose rounds are joined by an `await`. */
  lineage?: Lineage;
}

const graces = new WeakMap<object, Grace>();
const isImmediate = (timer: object): boolean => '_onImmediate' in timer;

/** An immediate counts as a millisecond, so that an endless loop of them adds up. */
export const lengthOf = (timer: TimerHandle): number => Math.max(1, timer._idleTimeout ?? 1);

/** Begins a scope's grace, or begins it anew. */
export const beginGrace = (scope: Scope): void => void graces.set(scope, { time: 0, turns: 0, dues: new WeakMap() });

/** How far into the grace a timer is due. One that was pending when it began is due at its whole length. */
export const dueOf = (timer: object, length: number, scope: Scope | undefined): number =>
  (scope && graces.get(scope)?.dues.get(timer)) ?? length;

export function noteTimerSet(timer: object, length: number, trace: Trace): void {
  const grace = trace.scope && graces.get(trace.scope);
  if (!grace) return;
  grace.dues.set(timer, grace[isImmediate(timer) ? 'turns' : 'time'] + length);
  if (isInPromiseJob()) trace.lineage ??= grace.lineage;
}

export function noteTimerRun(timer: object, length: number, trace: Trace): void {
  const grace = trace.scope && graces.get(trace.scope);
  if (!grace) return;
  const due = dueOf(timer, length, trace.scope);
  Object.assign(grace, isImmediate(timer) ? { turns: due } : { time: due, turns: 0 }, { lineage: trace.lineage });
  // In case it repeats.
  noteTimerSet(timer, length, trace);
}
