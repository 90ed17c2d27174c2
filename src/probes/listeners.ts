import { literal } from '../model/text';
import { isUserland } from '../tracking/calls';
import { LISTENERS } from '../tracking/listeners';
import { collectFamily, type TrackedProbe } from './tracked';

export const listeners: TrackedProbe = {
  tracked: true,
  collect: (request) =>
    collectFamily(request, LISTENERS, 'listener', ({ resource, trace }) => {
      const caller = trace.calls.find((call) => isUserland(call) || (call.role === 'node' && call.file !== 'node:events' && call.file !== 'node:domain'));
      if (caller?.role !== 'project') return undefined;
      const event = String(resource.event);
      return { state: 'listening', event, description: `process.on(${literal(event)})`, fix: `process.off(${literal(event)}, listener)` };
    }),
};
