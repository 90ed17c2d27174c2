import { withoutParts, type Resource } from '../model/resource';
import { count } from '../model/text';
import { ports } from '../probes/handles/ports';
import { processes } from '../probes/handles/processes';
import { requests } from '../probes/handles/requests';
import { servers } from '../probes/handles/servers';
import { sockets } from '../probes/handles/sockets';
import { timers } from '../probes/handles/timers';
import { watchers } from '../probes/handles/watchers';
import { workers } from '../probes/handles/workers';
import { provenanceOf, type TrackedRequest } from '../probes/tracked';
import { throwIfFaulted } from '../tracking/door';
import { carrierOf } from '../tracking/ownership/stamp';
import { runAsDetector, runningResource } from '../tracking/running';
import { formatLeaks } from './format';

interface ActiveHandle {
  readonly fd?: number;
  readonly _handle?: { readonly reading?: boolean } | null;
}

/** The channels to the outside that exist before any code runs, and so have no origin. */
function inheritedChannels(): Resource[] {
  const active = (process as unknown as { _getActiveHandles(): ActiveHandle[] })._getActiveHandles();
  const channel = (id: string, description: string, fix: string): Resource => ({
    kind: 'socket',
    id,
    state: 'connected',
    protocol: 'pipe',
    description,
    fix,
    origin: [],
  });
  return [
    ...(active.some((handle) => handle.fd === 0 && handle._handle?.reading)
      ? [
          channel(
            'socket:stdin',
            'standard input is being read',
            'process.stdin.pause(), or close the readline interface',
          ),
        ]
      : []),
    ...(process.connected && process.listenerCount('message') > 0
      ? [channel('socket:ipc', 'IPC channel to the parent process', 'process.disconnect()')]
      : []),
  ];
}

export function keepingAlive(): Resource[] {
  // The timer or socket whose callback asks is no answer, unless it is going to stay.
  const running = runningResource() as { _repeat?: unknown; _destroyed?: boolean };
  const asking = running._destroyed === false && !running._repeat ? carrierOf(running) : undefined;
  return runAsDetector(() => {
    throwIfFaulted();
    const found: Resource[] = [];
    const request: TrackedRequest = {
      options: {},
      found,
      note: () => {},
      source: () => {},
      thorough: false,
      baselineSerial: 0,
      isKnown: () => false,
      onlyKeepingAlive: true,
      selection: { since: 0, includes: (scope, trace) => scope?.type !== 'detector' && trace !== asking },
    };
    for (const probe of [ports, processes, requests, servers, sockets, timers, watchers, workers]) {
      for (const resource of probe.collect(request) as Resource[])
        if (provenanceOf(resource)?.keepsAlive) found.push(resource);
    }
    return [...withoutParts(found), ...inheritedChannels()];
  });
}

/** The usual report, for what keeps this process from exiting. */
export function whyReport(subject: string = 'the process', resources: readonly Resource[] = keepingAlive()): string {
  const heading = `${resources.length === 0 ? 'nothing that was tracked' : count(resources.length, 'resource')} ${resources.length > 1 ? 'keep' : 'keeps'} ${subject} running`;
  return formatLeaks(resources, { heading, suggestFilters: false });
}
