import { printable } from '../../model/text';
import { listOpen } from '../../tracking/door';
import {
  details,
  hasHungUp,
  hasRef,
  ownerOf,
  SERVERS,
  SOCKETS,
  streamState,
  type NetworkHandle,
} from '../../tracking/kinds/handles';
import { listenersOf } from '../../tracking/kinds/stored-listeners';
import type { Call } from '../../tracking/origin/calls';
import { EVERYTHING, type Tracked } from '../../tracking/ownership/ledger';
import { fixFor } from '../advice/fix';
import {
  collectFamily,
  foundAtSameLine,
  passesThrough,
  type Details,
  type TrackedProbe,
  type TrackedRequest,
} from '../tracked';
import { addressOf, hostAndPort, socketProtocol } from './endpoints';

const HTTP_CLIENTS = /^node:(_http_agent|https|internal\/deps\/undici)/;

function isStdio(handle: NetworkHandle): boolean {
  return ownerOf(handle)?._isStdio === true || (handle.fd !== undefined && handle.fd >= 0 && handle.fd <= 2);
}

function describeDatagram(handle: NetworkHandle, calls: readonly Call[]): Details<'socket'> | undefined {
  const local = addressOf(handle, 'getsockname');
  if (!local?.port) return undefined;
  const remote = addressOf(handle, 'getpeername');
  return {
    state: remote ? 'connected' : 'bound',
    protocol: 'udp',
    address: local.address,
    port: local.port,
    remoteAddress: remote?.address,
    remotePort: remote?.port,
    description: remote ? `udp connected to ${hostAndPort(remote)}` : `udp bound to ${hostAndPort(local)}`,
    fix: fixFor(calls, 'socket.close()'),
    facts: { emitter: ownerOf(handle) },
  };
}

function portPair(handle: NetworkHandle, direction: 'outward' | 'inward'): string | undefined {
  const ports = [addressOf(handle, 'getsockname')?.port, addressOf(handle, 'getpeername')?.port];
  return ports.includes(undefined) ? undefined : (direction === 'outward' ? ports : ports.reverse()).join('>');
}

/** The connections that this thread opened, by their two ports. */
function ownClients({ onlyKeepingAlive }: TrackedRequest): Set<string | undefined> {
  const clients = listOpen(SOCKETS, EVERYTHING).filter(
    ({ resource }) => !details.get(resource)?.acceptedBy && (!onlyKeepingAlive || hasRef(resource)),
  );
  return new Set(clients.flatMap(({ resource }) => portPair(resource, 'outward') ?? []));
}

function describeStream(
  request: TrackedRequest,
  { resource: handle, trace }: Tracked<NetworkHandle>,
  calls: readonly Call[],
): Details<'socket'> | undefined {
  const { type, path, acceptedBy } = details.get(handle) ?? {};
  const socket = ownerOf(handle);
  if (!acceptedBy && passesThrough(trace, /^node:internal\/child_process/)) {
    const partOf = foundAtSameLine(request, calls, 'process');
    // The process is judged by itself while it lives, whenever it was started.
    if (!partOf && (socket === undefined || handle.hasRef?.() === false)) return undefined;
    return {
      state: 'connected',
      protocol: 'pipe',
      description: 'pipe to a child process',
      fix: 'child.kill()',
      partOf,
      facts: { emitter: socket, isClosing: socket?.writableEnded === true },
    };
  }
  const pooled =
    !acceptedBy &&
    (calls[0]?.role !== 'project' ||
      passesThrough(trace, HTTP_CLIENTS) ||
      (socket !== undefined && listenersOf(socket, 'agentRemove').length > 0));
  if (!socket || (pooled && handle.hasRef?.() === false)) return undefined;

  const protocol = socketProtocol(type, socket);
  const local = addressOf(handle, 'getsockname');
  const remote = addressOf(handle, 'getpeername');
  const connecting = socket.connecting === true;
  const peer = remote ? hostAndPort(remote) : (path ?? (typeof socket._host === 'string' ? socket._host : undefined));
  const relation = acceptedBy ? 'connection accepted' : connecting ? 'connecting' : 'connected';
  const server = acceptedBy?.deref();
  const listening = server && listOpen(SERVERS, EVERYTHING).find(({ resource }) => resource === server);
  return {
    state: connecting ? 'connecting' : 'connected',
    protocol,
    address: local?.address,
    port: local?.port,
    remoteAddress: remote?.address,
    remotePort: remote?.port,
    path,
    description: `${protocol} ${relation}${peer === undefined ? '' : ` ${acceptedBy ? 'from' : 'to'} ${printable(peer)}`}`,
    fix: acceptedBy
      ? (socket.server as { closeAllConnections?: unknown } | undefined)?.closeAllConnections
        ? 'server.closeAllConnections()'
        : "socket.destroy(), on the socket that the server's 'connection' event gave"
      : fixFor(
          calls,
          protocol === 'http2'
            ? 'session.close()'
            : pooled
              ? 'read the response to its end, or abort the request'
              : 'socket.destroy()',
        ),
    partOf: listening && `server:${listening.serial}`,
    facts: {
      emitter: socket,
      isClosing: streamState(socket, 'writableEnded') === true || streamState(socket, 'readableEnded') === true,
      ...(hasHungUp(socket) && { keepsAlive: false }),
    },
  };
}

export const sockets: TrackedProbe = {
  tracked: true,
  collect(request) {
    let clients: Set<string | undefined> | undefined;
    // Both ends of a connection inside this thread are one cause, and the end that opened it is judged.
    const isFarEnd = (handle: NetworkHandle): boolean =>
      details.get(handle)?.acceptedBy !== undefined &&
      (clients ??= ownClients(request)).has(portPair(handle, 'inward'));
    return collectFamily(
      request,
      SOCKETS,
      'socket',
      (socket, calls) =>
        details.get(socket.resource)?.type === 'UDPWRAP'
          ? describeDatagram(socket.resource, calls)
          : describeStream(request, socket, calls),
      (handle) => !isStdio(handle) && !isFarEnd(handle),
    );
  },
};
