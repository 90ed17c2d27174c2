import { executionAsyncResource } from 'node:async_hooks';
import { queueMicrotask } from '../../base/builtins';
import { isNative, sourceOf } from '../../base/peek';
import {
  callsBehind,
  DETECTOR,
  hasProject,
  isInPromiseJob,
  ledger,
  madeByRunner,
  noteWaits,
  observeBirths,
  observeCallbacks,
  runAsDetector,
  Scope,
  stamp,
  traceHere,
  traceOf,
  undoAll,
  type Birth,
  type Family,
  type Trace,
  type Undo,
} from '../../track';
import { unrefHandle } from '../shared';
import { lengthOf, noteTimerRun, noteTimerSet, type TimerHandle } from './grace';
import { noteNodesOwnTimer } from './nodes-own';
import { isRunnersTimer } from './runner-timers';
import { noteClockRun, noteWoundUp } from './shared-clocks';

// Outside every scope a timer is nearly always the runner's, and counts only if project code set it directly.
const STRAY_TIMER_DEPTH = 12;
// A shorter timeout is soon gone, so finding a line for it that its own stacks lack is not worth the cost.
const WORTH_A_LINE = 1000;
const BEFORE_TRACKING = new Scope('background');

export const TIMERS: Family<TimerHandle> = { isOpen: (timer) => !timer._destroyed, unref: unrefHandle };

function onBirth({ type, resource: timer, cause, hook }: Birth<TimerHandle>): void {
  const scope = cause?.scope;
  if (scope === DETECTOR || scope === BEFORE_TRACKING || (!cause && type === 'Immediate')) return stamp(timer, cause);
  if (scope?.released) {
    // An immediate is announced before it has ref'd itself.
    const release = (): void => (type === 'Immediate' ? queueMicrotask(() => timer.unref()) : timer.unref());
    if (!madeByRunner(callsBehind(traceHere(hook, cause)))) runAsDetector(release);
    return stamp(timer, cause);
  }
  // refresh() on a timer that has fired.
  const earlier = traceOf(timer);
  // Only Node's own timers, such as a socket's idle timeout, are unref'd from birth.
  if (type === 'Timeout' && !earlier && !timer.hasRef()) return (noteNodesOwnTimer(timer), stamp(timer, cause));
  if (type === 'Timeout' && isRunnersTimer(timer, hook)) {
    if (scope?.call) scope.call.timer ??= timer;
    return stamp(timer, cause);
  }
  if (earlier && earlier.scope !== scope) noteWoundUp(timer);
  if (earlier) ledger.untrack(timer);
  else if (rearmsUntrackedTimer(timer)) return stamp(timer, BEFORE_TRACKING.root);
  const trace = traceHere(hook, cause, cause ? undefined : STRAY_TIMER_DEPTH);
  trace.isAfterTest = scope?.type === 'test' && scope.phase !== 'running';
  ledger.track(TIMERS, timer, trace);
  if (scope?.waits?.size && (timer._repeat || lengthOf(timer) > WORTH_A_LINE))
    noteWaits(trace, isInPromiseJob() && !hasProject(trace.calls));
  noteTimerSet(timer, lengthOf(timer), trace);
}

function rearmsUntrackedTimer({ _onTimeout: callback }: TimerHandle): boolean {
  const running = executionAsyncResource() as Partial<TimerHandle>;
  if (typeof running._onTimeout !== 'function' || typeof callback !== 'function' || traceOf(running)) return false;

  return (
    running._onTimeout === callback || (sourceOf(running._onTimeout) === sourceOf(callback) && !isNative(callback))
  );
}

function onCallback(subject: object, trace: Trace | undefined): void {
  if (!trace || trace.scope === DETECTOR || !('_destroyed' in subject)) return;
  if (trace.scope?.call?.timer === subject) trace.scope.call.onTimeLimit?.();
  noteTimerRun(subject, lengthOf(subject as TimerHandle), trace);
  noteClockRun(subject as TimerHandle);
}

export const followTimers = (): Undo =>
  undoAll([observeBirths(['Timeout', 'Immediate'], onBirth), observeCallbacks(onCallback)]);
