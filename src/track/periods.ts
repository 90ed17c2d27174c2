import { context, currentTrace } from './context';
import { observeCallbacks } from './hooks';
import { isTick } from './late';
import { enrol, undoAll, type Undo } from './patch';
import { traceOf } from './stamp';
import { DETECTOR, periods, type Trace } from './trace';

// With no guard to tell one test's code from another's, each snapshot begins a new period. What a timer of an earlier
// period does is background work, like that of a poller which `beforeAll` has started.

/** The period of the timer whose callback has begun this turn of the event loop, if that is an earlier one. */
let olderTimer: number | undefined;

const isTimeout = (subject: object): boolean => '_onTimeout' in subject;

function onCallback(subject: object): void {
  if (isTick(subject)) return;
  const { scope, period = 0 } = traceOf(subject) ?? {};
  olderTimer = isTimeout(subject) && scope !== DETECTOR && period < periods.current ? period : undefined;
}

function mark(trace: Trace, cause: Trace): void {
  // A test that was waiting for that timer goes on as itself.
  if (olderTimer !== undefined && cause.period < periods.current)
    trace.background = { from: olderTimer, until: periods.current };
}

export const followPeriods = (): Undo => undoAll([observeCallbacks(onCallback), enrol(context.annotators, mark)]);

/** Gives the number of the new period. */
export function beginPeriod(): number {
  olderTimer = undefined;
  return ++periods.current;
}

/** The trace to run a pool's own work under, where that was made in the period `from`. */
export function workOfOlder(from: number): Trace | undefined {
  const cause = currentTrace();
  const background = { from, until: periods.current, isPools: true } as const;
  return cause && Object.assign(cause.extend(undefined), { background });
}

/** Whether a pool that tests share has made it for itself, as with an idle connection and its timer. */
export const isSharedPools = ({ background }: Trace): boolean => background?.isPools === true;

/** Whether it is the work of something that was there before this period began. */
export const isBackgroundOf = (period: number, { background }: Trace): boolean =>
  background !== undefined && background.from < period && period <= background.until;
