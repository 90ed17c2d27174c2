import { printable } from '../../model/text';
import { details, ownerOf, SERVERS } from '../../tracking/kinds/handles';
import { fixFor } from '../advice/fix';
import { collectFamily, type TrackedProbe } from '../tracked';
import { addressOf, hostAndPort, serverProtocol } from './endpoints';

export const servers: TrackedProbe = {
  tracked: true,
  collect: (request) =>
    collectFamily(request, SERVERS, 'server', ({ resource: handle }, calls) => {
      const server = ownerOf(handle);
      if (!server) return undefined;
      const protocol = serverProtocol(details.get(handle)?.type, server);
      const { address, port } = addressOf(handle, 'getsockname') ?? {};
      const path = typeof server._pipeName === 'string' ? server._pipeName : undefined;
      return {
        state: 'listening',
        protocol,
        address,
        port,
        path,
        description: `${protocol} listening on ${path === undefined ? hostAndPort({ address, port }) : printable(path)}`,
        fix: fixFor(calls, 'await server.close()'),
        facts: { emitter: server },
      };
    }),
};
