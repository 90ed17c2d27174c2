import { literal, printable } from '../../model/text';
import { listOpen, watchRuns } from '../../tracking/door';
import { hasUnknownDom } from '../../tracking/hooks/widening';
import { LISTENERS, watchProcessListener } from '../../tracking/kinds/listeners';
import type { AddedListener, ProcessListener } from '../../tracking/kinds/records';
import { isBus, listenersCaller } from '../../tracking/listeners/callers';
import { ADDED_LISTENERS } from '../../tracking/listeners/follow';
import { isBrowser, positionKey, type Call } from '../../tracking/origin/calls';
import { madeWhileLoading } from '../../tracking/origin/origin';
import type { Trace } from '../../tracking/origin/trace';
import { EVERYTHING, type Tracked } from '../../tracking/ownership/ledger';
import { fixFor } from '../advice/fix';
import { collectFamily, type Details, type TrackedProbe, type TrackedRequest } from '../tracked';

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
  const { event } = resource;
  const name = literal(String(event));
  return {
    state: 'listening',
    event: String(event),
    target: 'process',
    description: `process.on(${name})`,
    // Closing a library seldom takes its handlers off the process.
    fix: onBehalf ? undefined : `process.off(${name}, listener)`,
    facts: {
      watch(onRun) {
        watchRuns(resource, onRun);
        watchProcessListener(resource);
      },
    },
  };
}

/** A dependency wires up its own objects, and a framework adds its root listeners once. Neither is a subscription. */
function isSubscription(
  { resource: { target, event, api }, serial, scope }: Tracked<AddedListener>,
  caller: Call,
): boolean {
  if (api !== 'dom' && api !== 'observer') return isBus(target);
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

/** How it was added, and how to take it off. */
function wordsFor({ api, targetName, event, captures }: AddedListener): [description: string, release: string] {
  const [target, name] = [printable(targetName), literal(String(event))];
  if (api === 'observer') return [`${target} of ${String(event)}`, 'observer.disconnect()'];
  if (api === 'channel') return [`${target}.subscribe(${name})`, `${target}.unsubscribe(${name}, listener)`];
  if (api === 'emitter') return [`${target}.on(${name})`, `emitter.off(${name}, listener)`];
  const receiver = /^(window|document)/.test(target) ? target : 'target';
  return [
    `${target}.addEventListener(${name})`,
    `${receiver}.removeEventListener(${name}, listener${captures ? ', { capture: true }' : ''})`,
  ];
}

function describeAdded(tracked: Tracked<AddedListener>, calls: readonly Call[]): Details<'listener'> | undefined {
  const { resource: added, trace } = tracked;
  const caller = callerOf(trace);
  if (!caller || madeWhileLoading(trace) || servesAWait(trace) || isBrowser(caller.package)) return undefined;
  const onBehalf =
    caller.role === 'dependency' && calls.some(({ role }) => role === 'project') && isSubscription(tracked, caller);
  if (caller.role !== 'project' && !onBehalf) return undefined;
  const [description, release] = wordsFor(added);
  return {
    state: 'listening',
    event: String(added.event),
    target: added.targetName,
    description,
    fix: fixFor(calls, release),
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
  collect(request) {
    if (request.wide && hasUnknownDom())
      request.note('listeners on the DOM were not checked: this release does not know where it keeps them');
    return [
      ...collectFamily(request, LISTENERS, 'listener', (tracked, calls) => describeOnProcess(request, tracked, calls)),
      ...(request.wide ? collectFamily(request, ADDED_LISTENERS, 'listener', describeAdded) : []),
    ];
  },
};
