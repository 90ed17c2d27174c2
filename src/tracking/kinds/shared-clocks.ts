import type { TimerHandle } from './handles';

// A library may drive all its deadlines from one unref'd timer, which it winds up with refresh() whenever it is used.
// Such a timer is no test's leftover, and using the library again adds no second one.

interface Clock {
  isShared: boolean;
}

// A verdict keeps the record, and must not keep the timer.
const clocks = new WeakMap<TimerHandle, Clock>();

function clockOf(timer: TimerHandle): Clock {
  const clock = clocks.get(timer) ?? { isShared: false };
  clocks.set(timer, clock);
  return clock;
}

/** For a timer that one scope has set, and another has wound up again. */
export function noteSharedClock(timer: TimerHandle): void {
  clockOf(timer).isShared = true;
}

/** Gives the question whether the timer has been seen to be shared, which may be asked at any later time. */
export function sharedClockTest(timer: TimerHandle): () => boolean {
  const clock = clockOf(timer);
  return () => clock.isShared;
}
