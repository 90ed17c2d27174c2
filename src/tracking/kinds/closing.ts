import { nextTurn, sleep } from '../clock';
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
