import type { TimerHandle } from './grace';

// The timers that Node makes unref'd, as for `AbortSignal.timeout()`. They are never leaks, but each can end a wait.

const SMALLEST_SWEEP = 64;

let timers: WeakRef<TimerHandle>[] | undefined;
let sweepAt = SMALLEST_SWEEP;

function sweep(): WeakRef<TimerHandle>[] {
  timers = timers?.filter((timer) => timer.deref()?._destroyed === false);
  sweepAt = Math.max(SMALLEST_SWEEP, 2 * (timers?.length ?? 0));
  return timers ?? [];
}

/** Only a caller of `hasNodesOwnTimer` needs them kept. */
export const followNodesOwnTimers = (): void => void (timers ??= []);

export function noteNodesOwnTimer(timer: TimerHandle): void {
  if (timers && timers.push(new WeakRef(timer)) > sweepAt) sweep();
}

export const hasNodesOwnTimer = (): boolean => sweep().length > 0;
