import { nextTick, nextTurn, sleep } from '../clock';
import type { Scope } from '../origin/trace';
import type { Selection } from '../ownership/ledger';
import { tracker } from '../tracker';
import { SOCKETS } from './handles';

/** Lets destroyed sockets emit 'close', which comes after the turn's immediates, and is where a client reconnects. */
export async function letClosingFinish(selection: Selection): Promise<void> {
  if (!tracker.ledger.hasClosing(SOCKETS, selection)) return;
  await nextTurn();
  // A client that is refused on every turn is closing at each immediate, and connecting at each timer.
  if (tracker.ledger.hasClosing(SOCKETS, selection)) await sleep(1);
}

const MOST_TICK_ROUNDS = 20;

/** Lets a scope's ticks and promise jobs run. Unlike a turn of the event loop, this sets off no timer or I/O of others. */
export async function letTicksFinish(scope: Scope): Promise<void> {
  for (let round = 0, hadTicked = true; hadTicked && round < MOST_TICK_ROUNDS; round++) {
    hadTicked = scope.hasTicked;
    scope.hasTicked = false;
    await nextTick();
    hadTicked ||= scope.hasTicked;
  }
}
