import { process } from '../../base/builtins';
import { peek } from '../../base/peek';
import { siteOf, type Resource, type ResourceKinds } from '../../base/resource';
import { shownRoute } from '../../base/secrets';
import { DescriptorTable } from '../../base/system/descriptors';
import { printable } from '../../base/text';
import { listOpen, passesThrough, undoAll, type Call, type Tracked } from '../../track';
import { isLentTo } from '../pool';
import { SERVERS } from '../server';
import {
  addressOf,
  describeEach,
  foundAtSameLine,
  handleDetails,
  hasRef,
  holding,
  hostAndPort,
  idle,
  listenersOf,
  isEnding,
  ownerOf,
  socketProtocol,
  type Circumstances,
  type Details,
  type HandleOwner,
  type Harm,
  type KindProbe,
  type NetworkHandle,
  type Facts,
  type TrackedRequest,
} from '../shared';
import { followSockets, hasHungUp, SOCKETS } from './follow';
import { followFetchPool, hasUnreadBody } from './http-pools';
import { collectStdin, followStdin, STDIN } from './stdin';
import { socketsWaitedFor } from './waited-for';

const HTTP_CLIENTS = /^node:(_http_agent|https|internal\/deps\/undici)/;

function isStdio(handle: NetworkHandle): boolean {
  return ownerOf(handle)?._isStdio === true || (handle.fd !== undefined && handle.fd >= 0 && handle.fd <= 2);
}

function describeDatagram(handle: NetworkHandle): Details<'socket'> | undefined {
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
    facts: { emitter: ownerOf(handle), release: 'socket.close()' },
  };
}

function portPair(handle: NetworkHandle, direction: 'outward' | 'inward'): string | undefined {
  const ports = [addressOf(handle, 'getsockname')?.port, addressOf(handle, 'getpeername')?.port];
  return ports.includes(undefined) ? undefined : (direction === 'outward' ? ports : ports.reverse()).join('>');
}

/** The connections that this thread opened, by their two ports. */
function ownClients({ onlyKeepingAlive }: TrackedRequest): Set<string | undefined> {
  const clients = listOpen(SOCKETS).filter(
    ({ resource }) => !handleDetails.get(resource)?.acceptedBy && (!onlyKeepingAlive || hasRef(resource)),
  );
  return new Set(clients.flatMap(({ resource }) => portPair(resource, 'outward') ?? []));
}

/** What an accepted connection is being used for, and what ends it. */
function useOfAccepted(socket: HandleOwner): [use: string, fix: string] {
  if (!peek(socket.server, 'closeAllConnections'))
    return ['', "socket.destroy(), on the socket that the server's 'connection' event gave"];
  if (socket.parser === null)
    return [
      ', and upgraded, as for a WebSocket',
      'end it yourself, as with client.terminate() for each client of a WebSocket server; no method of the HTTP server reaches it',
    ];
  const request = peek(socket._httpMessage, 'req');
  if (!request) return ['', 'server.closeAllConnections()'];
  const route = `${String(peek(request, 'method'))} ${shownRoute(String(peek(request, 'url')), '')}`;
  return [
    `, for ${printable(route)}, which has not been answered in full`,
    'end the response, or call server.closeAllConnections()',
  ];
}

function releaseOfClient(socket: HandleOwner, protocol: string, pooled: boolean): string {
  if (protocol === 'http2') return 'session.close()';
  if (!pooled) return 'socket.destroy()';
  // To abort a request that has no answer yet is an error, which ends the process if nobody handles it.
  return hasUnreadBody(socket)
    ? 'read the response to its end, or abort the request'
    : 'wait for the response and read it, or abort the request and handle its error';
}

/** A child's own descendants inherit its pipes, and hold them when it has gone. */
function heirOfPipe({ found }: TrackedRequest, partOf: string | undefined): Resource | undefined {
  const site = siteOf(found.find(({ id }) => id === partOf) ?? { origin: [] });
  const orphans = found.filter((one) => one.kind === 'process' && one.state === 'orphaned' && siteOf(one) === site);
  const hasPipe = (one: Resource): boolean =>
    [1, 2].some((fd) =>
      /^(socket|pipe):/.test(new DescriptorTable(`/proc/${'pid' in one ? one.pid : ''}/fd`).target(fd) ?? ''),
    );
  return orphans.find(hasPipe) ?? orphans[0];
}

function describeStream(
  request: TrackedRequest,
  { resource: handle, trace, scope }: Tracked<NetworkHandle>,
  calls: readonly Call[],
): Details<'socket'> | undefined {
  const { type, path, acceptedBy } = handleDetails.get(handle) ?? {};
  const socket = ownerOf(handle);
  if (!acceptedBy && passesThrough(trace, /^node:internal\/child_process/)) {
    const partOf = foundAtSameLine(request, calls, 'process');
    // The process is judged by itself while it lives, whenever it was started.
    if (!partOf && (socket === undefined || handle.hasRef?.() === false)) return undefined;
    const heir = heirOfPipe(request, partOf);
    return {
      state: 'connected',
      protocol: 'pipe',
      description: heir ? `pipe of a child that has exited, held by ${heir.description}` : 'pipe to a child process',
      fix: heir?.fix ?? 'child.kill()',
      partOf,
      facts: { emitter: socket, isClosing: socket?.writableEnded === true },
    };
  }
  if (type === 'TTYWRAP') {
    const facts = { keepsAlive: false, release: 'stream.destroy()' };
    return socket && { state: 'connected', protocol: 'tty', description: 'stream of a terminal', facts };
  }
  if (socket && !request.onlyKeepingAlive && isLentTo(scope, socket)) return undefined;
  // A server from before tracking began has accepted it, and still listens.
  if (!acceptedBy && peek(peek(socket, '_server'), '_handle')) return undefined;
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
  const [use = '', fix] = acceptedBy ? useOfAccepted(socket) : [];
  const listening = server && listOpen(SERVERS).find(({ resource }) => resource === server);
  // By hand too, a connection is its server's, and its other end is judged by itself.
  if (listening && request.period !== undefined && listening.serial <= request.selection.since) return undefined;
  return {
    state: connecting ? 'connecting' : 'connected',
    protocol,
    address: local?.address,
    port: local?.port,
    remoteAddress: remote?.address,
    remotePort: remote?.port,
    path,
    description: `${protocol} ${relation}${peer === undefined ? '' : ` ${acceptedBy ? 'from' : 'to'} ${printable(peer)}`}${use}`,
    fix,
    partOf: listening && `server:${listening.serial}`,
    facts: {
      emitter: socket,
      release: fix ? undefined : releaseOfClient(socket, protocol, pooled),
      isClosing: isEnding(socket),
      isBeyondHooks: pooled && hasUnreadBody(socket),
      ...(hasHungUp(socket) && { keepsAlive: false }),
    },
  };
}

function harm(
  { state, port, partOf, protocol }: ResourceKinds['socket'],
  facts: Partial<Facts>,
  circumstances: Circumstances,
): Harm {
  const handle = facts.subject as NetworkHandle | undefined;
  // Where the runner ends the process, it can only take the next test's input.
  if (protocol === STDIN.protocol && !circumstances.runner.waitsForHandles)
    return { leakCase: 'input that reaches the next test', evidence: 'goes on in the next test' };
  // Its stubbed lookup has not answered. A real lookup is a request of its own.
  if (state === 'connecting' && port === undefined && handle?.fd === -1 && process.platform !== 'win32')
    return idle('has no descriptor');
  // Its server has closed, and Node would close it too, were its last data read.
  const accepted = handle && !partOf && handleDetails.get(handle)?.acceptedBy && ownerOf(handle);
  if (accepted && hasHungUp(accepted) && accepted.allowHalfOpen === false)
    return idle('was hung up on, and never read to its end');
  return holding('keeps a descriptor open', facts, circumstances);
}

export const sockets: KindProbe<'socket'> = {
  name: 'sockets',
  placement: { after: 'servers' },
  finds: ['socket'],
  tracked: true,
  follow: () => undoAll([followSockets(), followFetchPool(), followStdin()]),
  explainWait: socketsWaitedFor,
  harm,
  collect(request) {
    let clients: Set<string | undefined> | undefined;
    // Both ends of a connection inside this thread are one cause, and the end that opened it is judged.
    const isFarEnd = (handle: NetworkHandle): boolean =>
      handleDetails.get(handle)?.acceptedBy !== undefined &&
      (clients ??= ownClients(request)).has(portPair(handle, 'inward'));
    return [
      ...collectStdin(request),
      ...describeEach(
        request,
        SOCKETS,
        'socket',
        (socket, calls) =>
          handleDetails.get(socket.resource)?.type === 'UDPWRAP'
            ? describeDatagram(socket.resource)
            : describeStream(request, socket, calls),
        (handle) => (handleDetails.get(handle)?.type === 'TTYWRAP' || !isStdio(handle)) && !isFarEnd(handle),
      ),
    ];
  },
};
