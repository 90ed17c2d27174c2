import { sourceOf } from '../../model/peek';
import { noteWaiters } from '../origin/awaiters';
import { callsBehind, madeByRunner } from '../origin/origin';
import type { Boundary } from '../origin/stacks';
import { DETECTOR, Scope, type Trace } from '../origin/trace';
import { isRunnersCallback, learnCallback } from '../ownership/runner-timers';
import { carrierOf, stamp, traceIn } from '../ownership/stamp';
import { noteIfTimeLimit } from '../ownership/time-limits';
import { runAsDetector, runningResource, traceHere } from '../running';
import { tracker } from '../tracker';
import { lengthOf, TIMERS, type TimerHandle } from './handles';
import { noteSharedClock } from './shared-clocks';

// Outside every scope a timer is nearly always the runner's, and counts only if project code set it directly.
const STRAY_TIMER_DEPTH = 12;

const BEFORE_TRACKING = new Scope('background');

export function observeTimer(type: string, timer: TimerHandle, context: Trace | undefined, hook: Boundary): void {
  if (context?.scope === DETECTOR || context?.scope === BEFORE_TRACKING || (!context && type === 'Immediate'))
    return stamp(timer, context);
  if (context?.scope?.released) {
    // An immediate is announced before it has ref'd itself.
    const release = (): void => (type === 'Immediate' ? queueMicrotask(() => timer.unref()) : timer.unref());
    if (!madeByRunner(callsBehind(traceHere(hook, context)))) runAsDetector(release);
    return stamp(timer, context);
  }
  const source = type === 'Timeout' ? sourceOf(timer._onTimeout) : '';
  noteIfTimeLimit(timer, source, hook);
  if (isRunnersCallback(source)) return stamp(timer, context);
  // refresh() on a timer that has fired.
  const earlier = traceIn(carrierOf(timer));
  if (earlier && earlier.scope !== context?.scope) noteSharedClock(timer);
  if (earlier) tracker.ledger.untrack(timer);
  // Only Node's own timers, such as a socket's idle timeout, are unref'd from birth.
  else if (type === 'Timeout' && !timer.hasRef()) return stamp(timer, context);
  else if (rearmsUntrackedTimer(timer)) return stamp(timer, BEFORE_TRACKING.root);
  tracker.budget.creditOperation();
  const trace = traceHere(hook, context, context ? undefined : STRAY_TIMER_DEPTH);
  tracker.ledger.track(TIMERS, timer, trace);
  if (lengthOf(timer) > 1) noteWaiters(trace);
  tracker.lateWork.noteTimerSet(timer, lengthOf(timer), trace.scope);
  learnCallback(source, trace);
}

function rearmsUntrackedTimer({ _onTimeout: callback }: TimerHandle): boolean {
  const running = runningResource() as Partial<TimerHandle>;
  if (typeof running._onTimeout !== 'function' || typeof callback !== 'function' || carrierOf(running)) return false;

  return (
    running._onTimeout === callback ||
    (sourceOf(running._onTimeout) === sourceOf(callback) && !sourceOf(callback).includes('[native code]'))
  );
}
