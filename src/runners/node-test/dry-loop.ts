import { process } from '../../base/builtins';
import { canWake, followNodesOwnTimers, hasNativeCode, hasNodesOwnTimer, listensForSignal } from '../../kinds';
import {
  after,
  afterCalls,
  callsBehind,
  captureStack,
  countCallbacks,
  DETECTOR,
  isUserland,
  listOpen,
  madeByRunner,
  parseStack,
  runAsDetector,
  safely,
  type Boundary,
} from '../../track';

// When the event loop runs dry, Node 20 and 22 cancel the test that is waiting. Later ones keep the process alive for it,
// in case something unref'd ends the wait, and so wait for ever where nothing can.

const LOOK_EVERY = 1000;

/** V8 itself may call back, with no handle to show for it. */
let waitsOnEngine = false;
let isFollowing = false;

/** Call it before the test file loads. */
export function followHiddenWaits(): void {
  if (isFollowing) return;
  isFollowing = true;
  followNodesOwnTimers();
  const note = (_: object, _args: unknown[], wrapper: Boundary): void => {
    waitsOnEngine ||= parseStack(captureStack(1, wrapper)).some(isUserland);
  };
  afterCalls('waits of V8', Atomics, 'waitAsync', note);
  afterCalls('waits of V8', FinalizationRegistry.prototype, 'register', note);
}

const hasLiveHandle = (): boolean =>
  listOpen().some(({ resource, trace }) => {
    const calls = canWake(resource) || listensForSignal(resource) ? callsBehind(trace) : undefined;
    return calls && !madeByRunner(calls) && trace.scope !== DETECTOR;
  });

const canAnythingHappen = (): boolean => waitsOnEngine || hasNativeCode() || hasNodesOwnTimer() || hasLiveHandle();

/** Calls back once the loop has run dry, and nothing is left that could end a wait. `isWaiting` is asked for a test without a limit. */
export function whenStuckForGood(isWaiting: () => boolean, onStuck: () => void): void {
  let callbacks: number;
  const look = (): void => {
    const hasStoodStill = countCallbacks() === callbacks;
    if (hasStoodStill && isWaiting() && !canAnythingHappen()) onStuck();
    else lookLater();
  };
  const lookLater = (): void => {
    callbacks = countCallbacks();
    after(LOOK_EVERY, () => safely(look), { keepAlive: false });
  };
  runAsDetector(() => process.once('beforeExit', lookLater));
}
