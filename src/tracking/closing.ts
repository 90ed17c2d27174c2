import { nextTurn, sleep } from './clock';
import { SOCKETS } from './handles';
import { hasClosing, type Selection } from './ledger';

/** Lets destroyed sockets emit 'close', which comes after the turn's immediates, and is where a client reconnects. */
export async function letClosingFinish(selection: Selection): Promise<void> {
  if (!hasClosing(SOCKETS, selection)) return;
  await nextTurn();
  // A client that is refused on every turn is closing at each immediate, and connecting at each timer.
  if (hasClosing(SOCKETS, selection)) await sleep(1);
}
