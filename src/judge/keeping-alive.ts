import { executionAsyncResource } from 'node:async_hooks';
import { liveProcess, process } from '../base/builtins';
import { resolvePolicy } from '../base/policy';
import { withoutParts, type Resource } from '../base/resource';
import { count } from '../base/text';
import { factsOf, finished, PAUSE_STDIN, STDIN } from '../kinds';
import { reports } from '../report/lazy';
import { context, runAsDetector, traceOf, type Selection } from '../track';
import { compare } from './compare';
import { resourcesOf, type LeakOwner } from './findings';
import { lookAtOnce } from './look';
import { whereItWaits } from './unfinished';
import { isLeaving } from './waiting';

// The same questions, asked of a whole process.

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
    const selection: Selection = {
      since: 0,
      includes: (scope, trace) => scope?.type !== 'detector' && trace !== asking,
    };
    const { resources } = lookAtOnce({ options: {}, thorough: false, onlyKeepingAlive: true, selection });
    const found = resources.filter((resource) => resource.kind !== 'listener' && factsOf(resource)?.keepsAlive);
    return [
      ...withoutParts(found).map((resource) => finished(resource)),
      ...inheritedChannels().filter((channel) => !found.some(({ description }) => description === channel.description)),
    ];
  });
}

/** The usual report, for what keeps this process from exiting. */
export function whyReport(subject: string = 'the process', resources: readonly Resource[] = keepingAlive()): string {
  const heading = `${resources.length === 0 ? 'nothing that was tracked' : count(resources.length, 'resource')} ${resources.length > 1 ? 'keep' : 'keeps'} ${subject} running`;
  const waits = runAsDetector(() => whereItWaits(context.fallback?.scope ?? context.runningScope));
  const { formatLeaks, formatWaits } = reports();
  const parts = [formatLeaks(resources, { heading, suggestFilters: false }), formatWaits('It is waiting at:', waits)];
  return parts.filter(Boolean).join('\n\n');
}

/** What `recommended` fails for in a process that is about to end, and its descendants, which may go on. */
export function leftAtExit(): { readonly leaks: Resource[]; readonly processes: Resource[] } {
  const runner = { waitsForHandles: false, hasLaterFiles: false };
  const owner: LeakOwner = { isJudged: true, policy: resolvePolicy({}), runner, filters: [] };
  const request = {
    options: {},
    thorough: false,
    selection: { since: 0, includes: (scope) => !scope?.exempt } as Selection,
  };
  const { findings, added } = compare(
    { probes: [], baseline: undefined, request, blame: () => owner },
    lookAtOnce(request),
  );
  // A write that is under way would have ended by itself, had it not been cut off.
  const failing = findings.filter(
    (one) => one.level === 'fail' && (!isLeaving(one) || one.resource.kind === 'request'),
  );
  return {
    // A listener goes with its process, and nothing is lost by that.
    leaks: resourcesOf(failing).filter(({ kind }) => kind !== 'process' && kind !== 'listener'),
    processes: added.filter(({ kind }) => kind === 'process').map((one) => finished(one)),
  };
}
