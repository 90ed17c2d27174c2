import { after, callsBehind, listOpen, madeByRunner, runAsDetector, safely } from '../../core';
import { canWake } from '../../kinds';
import { process } from '../../model/builtins';

// When the event loop runs dry, Node 20 and 22 cancel the test that is waiting. Later ones keep the process alive for it,
// in case something unref'd ends the wait, and so wait for ever where nothing can.

const LOOK_EVERY = 1000;

const canAnythingHappen = (): boolean =>
  listOpen().some(({ resource, trace }) => canWake(resource) && !madeByRunner(callsBehind(trace)));

/** Calls back once the loop has run dry, and nothing is left that could end a wait. `isWaiting` is asked for a test without a limit. */
export function whenStuckForGood(isWaiting: () => boolean, onStuck: () => void): void {
  const look = (): void => {
    if (isWaiting() && !canAnythingHappen()) onStuck();
    else lookLater();
  };
  const lookLater = (): void => void after(LOOK_EVERY, () => safely(look), { keepAlive: false });
  runAsDetector(() => process.once('beforeExit', lookLater));
}
