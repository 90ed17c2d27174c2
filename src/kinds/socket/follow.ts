import { executionAsyncResource } from 'node:async_hooks';
import {
  beforeCalls,
  callsBehind,
  isDependencys,
  ledger,
  lendStackToTicks,
  nextTurn,
  observeBirths,
  sleep,
  stamp,
  Trace,
  traceOf,
  undoAll,
  type Birth,
  type Family,
  type Selection,
  type Tracked,
  type Undo,
} from '../../track';
import { serversByAsyncId } from '../server';
import {
  handleDetails,
  isAlive,
  isEnding,
  noteOutwardActivity,
  ownerOf,
  streamState,
  traceOfHandle,
  trackHandle,
  unrefHandle,
  type HandleOwner,
  type NetworkHandle,
} from '../shared';

/** With nothing more to read or to write, a socket's handle is idle, and lets the process end. */
export const hasHungUp = (socket: HandleOwner): boolean =>
  (socket._readableState as { ended?: boolean } | undefined)?.ended === true && !streamState(socket, 'writableLength');

export const SOCKETS: Family<NetworkHandle> = {
  isOpen: (handle) => isAlive(handle) && streamState(ownerOf(handle), 'destroyed') !== true,
  isClosing: (handle) => isAlive(handle) && streamState(ownerOf(handle), 'destroyed') === true,
  unref: unrefHandle,
};

function onBirth(birth: Birth<NetworkHandle>): void {
  const { type, resource, triggerAsyncId } = birth;
  // An HTTP agent announces a pooled socket again, in a wrapper, for each request that it serves.
  const reused = 'getAsyncId' in resource ? undefined : (resource as { handle?: NetworkHandle }).handle;
  const handle = reused ?? resource;
  if (reused) ledger.untrack(reused);
  const acceptedBy = 'getAsyncId' in executionAsyncResource() ? undefined : serversByAsyncId.get(triggerAsyncId);
  const server = acceptedBy?.deref();
  const trace = (server && traceOf(server)) ?? traceOfHandle(birth);
  if (trace.background?.isPools) trace.endpoint ??= 'connection';
  const known = trackHandle(SOCKETS, { ...birth, resource: handle }, trace);
  known.acceptedBy ??= acceptedBy;
  lendStackToTicks(handle.getAsyncId(), trace);
  if (reused) return stamp(resource, trace);
  if (type !== 'PIPEWRAP') return;
  if (!trace.scope?.exempt) noteOutwardActivity();
  // Standard output opens on first use and stays for good, so it must not hold on to that user's stacks.
  if (trace.calls.some(({ file }) => file.includes('bootstrap/switches'))) stamp(handle, new Trace(trace.scope));
  beforeCalls('a new handle', handle, 'connect', (_, [, path]) => (known.path = String(path)));
}

/** Standard input and output are there for good. */
function onTerminal(birth: Birth<NetworkHandle>): void {
  const trace = traceOfHandle(birth);
  if (!trace.calls.some(({ file }) => file.includes('bootstrap/switches'))) trackHandle(SOCKETS, birth, trace);
}

export const followSockets = (): Undo =>
  undoAll([observeBirths(['TCPWRAP', 'PIPEWRAP', 'UDPWRAP'], onBirth), observeBirths(['TTYWRAP'], onTerminal)]);

const TURNS_TO_END = 2;

/** Its end may run the project's listeners, whose effects must be watched. */
const isProjectsOwn = ({ resource, trace }: Tracked<NetworkHandle>): boolean =>
  !handleDetails.get(resource)?.acceptedBy && !isDependencys(callsBehind(trace));

/** Where all that is open are sockets that are ending, as after most HTTP tests, a turn or two spare the whole look. */
export async function letSocketsEnd(selection: Selection): Promise<void> {
  for (let turn = 0; turn < TURNS_TO_END; turn++) {
    const sockets = ledger.listOpen(SOCKETS, selection);
    const areEnding =
      sockets.length > 0 && sockets.every((one) => isEnding(ownerOf(one.resource)) && !isProjectsOwn(one));
    if (!areEnding || ledger.listOpen(undefined, selection).length > sockets.length) return;
    await nextTurn();
    await letClosingFinish(selection);
  }
}

/** Lets destroyed sockets emit 'close', which comes after the turn's immediates, and is where a client reconnects. */
export async function letClosingFinish(selection: Selection): Promise<void> {
  if (!ledger.hasClosing(SOCKETS, selection)) return;
  await nextTurn();
  // A client that is refused on every turn is closing at each immediate, and connecting at each timer.
  if (ledger.hasClosing(SOCKETS, selection)) await sleep(1);
}
