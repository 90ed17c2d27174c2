import { literal, printable } from '../../model/text';
import { listOpen, watchRuns } from '../../tracking/door';
import { ADDED_LISTENERS, isBus, listenersCaller, watchDispatch } from '../../tracking/kinds/added-listeners';
import { LISTENERS, processListeners } from '../../tracking/kinds/listeners';
import type { AddedListener, ProcessListener } from '../../tracking/kinds/records';
import { positionKey, type Call } from '../../tracking/origin/calls';
import { dependencyCalled, madeWhileLoading } from '../../tracking/origin/origin';
import type { Trace } from '../../tracking/origin/trace';
import { EVERYTHING, type Tracked } from '../../tracking/ownership/ledger';
import { fixFor } from '../advice/fix';
import { collectFamily, isBrowser, type Details, type TrackedProbe, type TrackedRequest } from '../tracked';

const callerOf = ({ calls }: Trace): Call | undefined => listenersCaller(calls);

// events.once() and events.on() stand for a wait, which is reported as that.
const servesAWait = ({ calls }: Trace): boolean => calls.some(({ name }) => name === 'eventTargetAgnosticAddListener');

function describeOnProcess(
  request: TrackedRequest,
  { resource, trace }: Tracked<ProcessListener>,
  calls: readonly Call[],
): Details<'listener'> | undefined {
  const role = callerOf(trace)?.role;
  const onBehalf =
    role === 'dependency' && request.wide && calls.some((call) => call.role === 'project') && !madeWhileLoading(trace);
  if (role !== 'project' && !onBehalf) return undefined;
  const { emitter, event } = resource;
  const name = literal(String(event));
  const listenersFor = (emitted: unknown): object[] =>
    processListeners().filter((added) => added.emitter === emitter && added.event === emitted);
  return {
    state: 'listening',
    event: String(event),
    target: 'process',
    description: `process.on(${name})`,
    fix: onBehalf ? fixFor(calls, '') : `process.off(${name}, listener)`,
    facts: {
      watch(onRun) {
        watchRuns(resource, onRun);
        watchDispatch(emitter, 'emit', listenersFor);
      },
    },
  };
}

/** A dependency wires up its own objects, and a framework adds its root listeners once. Neither is a subscription. */
function isSubscription(
  { resource: { target, event, api }, serial, scope }: Tracked<AddedListener>,
  caller: Call,
): boolean {
  if (api !== 'dom') return isBus(target);
  const earlier = listOpen(ADDED_LISTENERS, EVERYTHING).filter((other) => other.serial < serial);
  return earlier.some((other) => {
    const otherCaller =
      other.resource.target === target &&
      other.resource.event === event &&
      other.scope !== scope &&
      callerOf(other.trace);
    return otherCaller && positionKey(otherCaller) === positionKey(caller);
  });
}

function describeAdded(tracked: Tracked<AddedListener>, calls: readonly Call[]): Details<'listener'> | undefined {
  const { resource: added, trace } = tracked;
  const caller = callerOf(trace);
  if (!caller || madeWhileLoading(trace) || servesAWait(trace) || isBrowser(caller.package)) return undefined;
  const onBehalf =
    caller.role === 'dependency' && calls.some(({ role }) => role === 'project') && isSubscription(tracked, caller);
  if (caller.role !== 'project' && !onBehalf) return undefined;
  const { api, targetName: target } = added;
  const event = literal(String(added.event));
  const [add, remove] = api === 'emitter' ? ['on', 'off'] : ['addEventListener', 'removeEventListener'];
  const receiver = /^(window|document)/.test(target) ? target : api === 'emitter' ? 'emitter' : 'target';
  return {
    state: 'listening',
    event: String(added.event),
    target,
    description: `${printable(target)}.${add}(${event})`,
    fix: onBehalf
      ? `unsubscribe from what ${dependencyCalled(calls)} returned here`
      : fixFor(calls, `${receiver}.${remove}(${event}, listener)`),
    facts: {
      watch(onRun) {
        watchRuns(added, onRun);
        added.watchCalls();
      },
    },
  };
}

export const listeners: TrackedProbe = {
  tracked: true,
  collect: (request) => [
    ...collectFamily(request, LISTENERS, 'listener', (tracked, calls) => describeOnProcess(request, tracked, calls)),
    ...(request.wide ? collectFamily(request, ADDED_LISTENERS, 'listener', describeAdded) : []),
  ],
};
