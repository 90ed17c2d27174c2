import { peek, peekHidden } from '../../base/peek';
import { currentTrace, ledger, listenTo, traceOf, type Boundary, type Undo } from '../../track';
import { traceOfHandle, type NetworkHandle } from '../shared';
import { SOCKETS } from './follow';

// An HTTP agent announces a pooled socket again for each request. undici, which is behind `fetch`, only tells its channel.

const hasServed = new WeakSet<object>();

/** A socket that serves another request is that request's from now on. */
function onRequest({ socket }: { readonly socket: object }, hook: Boundary): void {
  const outer = peekHidden(socket, 'kHandle');
  // TLS wraps the handle that was followed.
  const handle = (peek(outer, '_parent') ?? outer) as NetworkHandle | undefined;
  const [cause, earlier] = [currentTrace(), handle && traceOf(handle)];
  if (!handle || !earlier) return;
  if (!hasServed.has(handle)) return void hasServed.add(handle);
  if (!cause) return;
  ledger.untrack(handle);
  ledger.track(SOCKETS, handle, traceOfHandle({ cause, hook }));
}

/** A response has begun on it, and has filled its buffer because nobody reads that. */
export function hasUnreadBody(socket: object): boolean {
  const response = peek(peek(socket, '_httpMessage'), 'res');
  if (response) return peek(response, '_consuming') !== true && peek(response, '_dumped') !== true;
  return peek(peekHidden(socket, 'parser'), 'paused') === true;
}

export const followFetchPool = (): Undo => listenTo('undici:client:sendHeaders', onRequest);
