import { peek, peekHidden } from '../../base/peek';
import { shownRoute } from '../../base/secrets';
import { count } from '../../base/text';
import { listOpen, type Tracked } from '../../track';
import { loansWaitedFor } from '../pool';
import { addressOf, handleDetails, hostAndPort, ownerOf, placeOf, type NetworkHandle, type StuckWait } from '../shared';
import { SOCKETS } from './follow';

type Socket = Tracked<NetworkHandle>;

const MOST_NAMED = 3;

/** The request that node:http or fetch has sent on it, and got no whole answer to. */
function requestOn(socket: object): unknown {
  const message = peek(socket, '_httpMessage');
  if (message) return peek(peek(message, 'res'), 'complete') ? undefined : message;
  const client = peekHidden(socket, 'client');
  return (peekHidden(client, 'queue') as unknown[] | undefined)?.[Number(peekHidden(client, 'running index'))];
}

function unanswered(wait: StuckWait, { resource: handle, trace, scope }: Socket): string[] {
  const [socket, peer] = [ownerOf(handle), addressOf(handle, 'getpeername')];
  if (!socket || scope?.exempt) return [];
  const request = requestOn(socket);
  if (!wait.hasMade(trace, Boolean(request))) return [];
  if (!peer) return socket.connecting === true ? ['a connection that is still being made'] : [];
  if (!request) return [`the connection to ${hostAndPort(peer)}`];
  // Newer Nodes keep the path behind a getter.
  const route = (peek(request, 'path') as string | undefined) ?? String(peek(request, '_header')).split(' ')[1];
  const path = shownRoute(route ?? '…', wait.source);
  return [`${String(peek(request, 'method'))} ${path} to ${hostAndPort(peer)}, which has not been answered`];
}

/** A server that was told to close waits until its last connection has. */
function holdingServer(accepted: readonly Socket[], opened: readonly Socket[]): string[] {
  const holders = accepted.filter(({ resource }) => peek(peek(ownerOf(resource), '_server'), '_handle') === null);
  const named = holders.slice(0, MOST_NAMED).map(({ resource }) => {
    const peer = addressOf(resource, 'getpeername') ?? {};
    const client = opened.find((other) => peer.port && addressOf(other.resource, 'getsockname')?.port === peer.port);
    return client ? `opened at ${placeOf(client.trace)}` : `from ${hostAndPort(peer)}`;
  });
  return holders.length > 0
    ? [`server.close(), which is held by ${count(holders.length, 'connection')}: ${[...new Set(named)].join(', ')}`]
    : [];
}

export function socketsWaitedFor(wait: StuckWait): string[] {
  const all = listOpen(SOCKETS).filter(({ resource }) => handleDetails.get(resource)?.type !== 'UDPWRAP');
  const accepted = all.filter(({ resource }) => handleDetails.get(resource)?.acceptedBy);
  const opened = all.filter(({ resource }) => !handleDetails.get(resource)?.acceptedBy);
  return [
    ...loansWaitedFor(),
    ...holdingServer(accepted, opened),
    ...opened.flatMap((socket) => unanswered(wait, socket)),
  ];
}
