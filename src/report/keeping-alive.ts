import { executionAsyncResource } from 'node:async_hooks';
import { liveProcess, process } from '../base/builtins';
import { withoutParts, type Kind, type Resource } from '../base/resource';
import { count } from '../base/text';
import { finished, KINDS, PAUSE_STDIN, factsOf, STDIN, type TrackedRequest } from '../kinds';
import { runAsDetector, throwIfFaulted, traceOf } from '../track';
import { formatLeaks } from './format';

const HOLDING_KINDS: readonly Kind[] = ['port', 'process', 'request', 'server', 'socket', 'timer', 'watcher', 'worker'];

interface ActiveHandle {
  readonly fd?: number;
  readonly _handle?: { readonly reading?: boolean } | null;
}

/** The channels to the outside that exist before any code runs, and so have no origin. */
function inheritedChannels(): Resource[] {
  const active = (liveProcess as unknown as { _getActiveHandles(): ActiveHandle[] })._getActiveHandles();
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
      ? [channel('socket:stdin', STDIN.description, PAUSE_STDIN)]
      : []),
    ...(liveProcess.connected && process.listenerCount('message') > 0
      ? [channel('socket:ipc', 'IPC channel to the parent process', 'process.disconnect()')]
      : []),
  ];
}

export function keepingAlive(): Resource[] {
  // The timer or socket whose callback asks is no answer, unless it is going to stay.
  const running = executionAsyncResource() as { _repeat?: unknown; _destroyed?: boolean };
  const asking = running._destroyed === false && !running._repeat ? traceOf(running) : undefined;
  return runAsDetector(() => {
    throwIfFaulted();
    const found: Resource[] = [];
    const request: TrackedRequest = {
      options: {},
      found,
      note: () => {},
      source: () => {},
      thorough: false,
      onlyKeepingAlive: true,
      selection: { since: 0, includes: (scope, trace) => scope?.type !== 'detector' && trace !== asking },
    };
    for (const probe of KINDS) {
      if (!probe.finds.some((kind) => HOLDING_KINDS.includes(kind))) continue;
      for (const resource of probe.collect(request) as Resource[])
        if (factsOf(resource)?.keepsAlive) found.push(resource);
    }
    return [
      ...withoutParts(found).map((resource) => finished(resource)),
      ...inheritedChannels().filter((channel) => !found.some(({ description }) => description === channel.description)),
    ];
  });
}

/** The usual report, for what keeps this process from exiting. */
export function whyReport(subject: string = 'the process', resources: readonly Resource[] = keepingAlive()): string {
  const heading = `${resources.length === 0 ? 'nothing that was tracked' : count(resources.length, 'resource')} ${resources.length > 1 ? 'keep' : 'keeps'} ${subject} running`;
  return formatLeaks(resources, { heading, suggestFilters: false });
}
