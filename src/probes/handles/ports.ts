import { PORTS } from '../../tracking/kinds/handles';
import { fixFor } from '../advice/fix';
import { collectFamily, passesThrough, type TrackedProbe } from '../tracked';

export const ports: TrackedProbe = {
  tracked: true,
  collect: (request) =>
    collectFamily(
      request,
      PORTS,
      'port',
      ({ trace }, calls) => {
        // A worker's own ports live and die with it.
        if (calls.length === 0 || passesThrough(trace, /^node:internal\/worker$/)) return undefined;
        const broadcast = trace.calls.some(({ name }) => name === 'BroadcastChannel');
        return {
          state: 'listening',
          description: broadcast ? 'open BroadcastChannel' : 'MessagePort with a listener',
          fix: fixFor(calls, broadcast ? 'channel.close()' : 'port.close()'),
        };
      },
      // A listener refs its port.
      (port) => port.hasRef(),
    ),
};
