import { printable } from '../../base/text';
import {
  DETECTOR,
  observeBirths,
  traceOf,
  type Birth,
  type Family,
  type Scope,
  type Token,
  type Tracked,
} from '../../track';
import {
  addressOf,
  describeEach,
  handleDetails,
  holding,
  hostAndPort,
  isAlive,
  ownerOf,
  serverProtocol,
  trackHandle,
  unrefHandle,
  type Details,
  type KindProbe,
  type NetworkHandle,
} from '../shared';

export const SERVERS: Family<NetworkHandle> = {
  isOpen: (handle) => isAlive(handle) && ownerOf(handle)?._handle !== null,
  unref: unrefHandle,
};

/** A connection is accepted outside any callback, and only the id of its trigger leads to the server. */
export const serversByAsyncId: Map<number, WeakRef<object>> = new Map();
const forgotten = new FinalizationRegistry<number>((asyncId) => serversByAsyncId.delete(asyncId));

const listeners = new WeakSet<Token>();

/** Whether a scope has had a server, open or closed by now. */
export const hasListened = ({ token }: Scope): boolean => listeners.has(token);

function onBirth(birth: Birth<NetworkHandle>): void {
  const { resource: handle } = birth;
  trackHandle(SERVERS, birth);
  const trace = traceOf(handle);
  if (trace?.scope) listeners.add(trace.scope.token);
  if (trace && trace.scope !== DETECTOR) trace.endpoint = 'server';
  serversByAsyncId.set(handle.getAsyncId(), new WeakRef(handle));
  forgotten.register(handle, handle.getAsyncId());
}

function describe({ resource: handle }: Tracked<NetworkHandle>): Details<'server'> | undefined {
  const server = ownerOf(handle);
  if (!server) return undefined;
  const protocol = serverProtocol(handleDetails.get(handle)?.type, server);
  const { address, port } = addressOf(handle, 'getsockname') ?? {};
  const path = typeof server._pipeName === 'string' ? server._pipeName : undefined;
  const description = `${protocol} listening on ${path === undefined ? hostAndPort({ address, port }) : printable(path)}`;
  return {
    state: 'listening',
    protocol,
    address,
    port,
    path,
    description,
    facts: { emitter: server, release: 'await server.close()' },
  };
}

export const servers: KindProbe<'server'> = {
  name: 'servers',
  finds: ['server'],
  tracked: true,
  follow: () => observeBirths(['TCPSERVERWRAP', 'PIPESERVERWRAP'], onBirth),
  collect: (request) => describeEach(request, SERVERS, 'server', describe),
  harm: (_, facts, circumstances) => holding('keeps its address', facts, circumstances),
};
