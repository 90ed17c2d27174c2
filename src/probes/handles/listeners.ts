import { literal } from '../../model/text';
import { LISTENERS } from '../../tracking/kinds/listeners';
import { isUserland, type Call } from '../../tracking/origin/calls';
import { collectFamily, type TrackedProbe } from '../tracked';

const isEmitterMethod = ({ role, file, name = '' }: Call): boolean =>
  file === 'node:events' ||
  (role !== 'project' && /^(process\.)?(on|once|addListener|prependListener|prependOnceListener)$/.test(name));

export const listeners: TrackedProbe = {
  tracked: true,
  collect: (request) =>
    collectFamily(request, LISTENERS, 'listener', ({ resource, trace }) => {
      const caller = trace.calls.find((call) => (isUserland(call) || call.role === 'node') && !isEmitterMethod(call));
      if (caller?.role !== 'project') return undefined;
      const event = String(resource.event);
      return {
        state: 'listening',
        event,
        description: `process.on(${literal(event)})`,
        fix: `process.off(${literal(event)}, listener)`,
      };
    }),
};
