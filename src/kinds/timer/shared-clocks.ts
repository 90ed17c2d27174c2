import type { TimerHandle } from './grace';

// A library may drive all its deadlines from one unref'd timer, which it winds up with refresh() whenever it is used.
// Such a timer is no test's leftover, and its going off is no late run.

interface Clock {
  isShared: boolean;
  /** When it was set, until it first goes off. */
  start: number | null | undefined;
}

// A verdict keeps the record, and must not keep the timer.
const clocks = new WeakMap<TimerHandle, Clock>();

/** Gives the question whether the timer has been wound up by another scope. */
export function watchForSharing(timer: TimerHandle): () => boolean {
  const clock = clocks.get(timer) ?? { isShared: false, start: timer._repeat ? undefined : timer._idleStart };
  clocks.set(timer, clock);
  return () => clock.isShared;
}

/** For a timer that has fired, and that another scope winds up again. */
export function noteWoundUp(timer: TimerHandle): void {
  watchForSharing(timer);
  Object.assign(clocks.get(timer) as Clock, { isShared: true });
}

/** No hook shows refresh() on a pending timer, but its start has moved by the time that it goes off. */
export function noteClockRun(timer: TimerHandle): void {
  const clock = clocks.get(timer);
  if (clock?.start === undefined) return;
  clock.isShared ||= clock.start !== timer._idleStart;
  clock.start = undefined;
}
