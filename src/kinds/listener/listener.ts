import {
  madeWhileLoading,
  positionKey,
  undoAll,
  type Call,
  type LateWatch,
  type Realm,
  type Trace,
  type Tracked,
  type Undo,
} from '../../core';
import { isBrowser } from '../../libraries';
import { literal, printable } from '../../model/text';
import { collectFamily, documentOf, followComponents, idle, type Details, type KindProbe } from '../shared';
import { isBus, listenersCaller } from './callers';
import { followChannels } from './channels';
import { followDomListeners } from './dom';
import { domOf } from './dom-stores';
import { followEmitters, followProcessListeners } from './emitters';
import { followEventTargets } from './event-targets';
import { LISTENERS, type AddedListener } from './follow';
import { followMutationObservers, followPerformanceObservers } from './observers';

let hasUnknownDom = false;
/** By target, and by event and line, the first listener that a dependency has left there. */
const firstListeners = new WeakMap<object, Map<string, AddedListener>>();

// events.once() and events.on() stand for a wait, which is reported as that.
const servesAWait = ({ calls }: Trace): boolean => calls.some(({ name }) => name === 'eventTargetAgnosticAddListener');

/** A dependency wires up its own objects, and a framework adds its root listeners once. Neither is a subscription. */
function isSubscription(added: AddedListener, caller: Call): boolean {
  const { target, event, store } = added.subscription;
  if (store.api !== 'dom' && store.api !== 'observer') return store.api === 'process' || isBus(target);
  const [key, byLine] = [
    `${String(event)} ${positionKey(caller)}`,
    firstListeners.get(target) ?? new Map<string, AddedListener>(),
  ];
  const first = byLine.get(key);
  if (first && LISTENERS.isOpen(first)) return first.maker !== added.maker;
  firstListeners.set(target, byLine.set(key, added));
  return false;
}

/** How it was added, and how to take it off. */
function wordsFor({
  subscription: {
    store: { api },
    event,
    captures,
  },
  on,
}: AddedListener): [description: string, release: string] {
  const [target, name] = [printable(on.name), literal(String(event))];
  if (api === 'observer') return [`${target} of ${String(event)}`, 'observer.disconnect()'];
  if (api === 'channel') return [`${target}.subscribe(${name})`, `${target}.unsubscribe(${name}, listener)`];
  if (api === 'emitter' || api === 'process') return [`${target}.on(${name})`, `${api}.off(${name}, listener)`];
  const receiver = /^(window|document)/.test(target) ? target : 'target';
  return [
    `${target}.addEventListener(${name})`,
    `${receiver}.removeEventListener(${name}, listener${captures ? ', { capture: true }' : ''})`,
  ];
}

function describe(
  wide: boolean | undefined,
  { resource: added, trace }: Tracked<AddedListener>,
  calls: readonly Call[],
): Details<'listener'> | undefined {
  const isOnProcess = added.subscription.store.api === 'process';
  const caller = listenersCaller(trace.calls);
  if (
    !caller ||
    (!isOnProcess && (!wide || madeWhileLoading(trace) || servesAWait(trace) || isBrowser(caller.package)))
  )
    return undefined;
  const isOnBehalf =
    wide &&
    caller.role === 'dependency' &&
    calls.some(({ role }) => role === 'project') &&
    !madeWhileLoading(trace) &&
    isSubscription(added, caller);
  if (caller.role !== 'project' && !isOnBehalf) return undefined;
  const [description, release] = wordsFor(added);
  const watch = (watch: LateWatch): void => {
    trace.late = watch;
    if (!added.isWatched) added.watchCalls();
  };
  // Closing a library seldom takes its handlers off the process.
  const facts = { watch, release: isOnProcess && isOnBehalf ? undefined : release };
  return { state: 'listening', event: String(added.subscription.event), target: added.on.name, description, facts };
}

function followDom(realm: Realm): Undo | undefined {
  const document = documentOf(realm);
  const dom = document && domOf(document);
  hasUnknownDom = Boolean(document && !dom);
  return (
    document &&
    undoAll([
      dom && followDomListeners(realm, document, dom),
      followMutationObservers(realm, document),
      followComponents(realm),
    ])
  );
}

export const listeners: KindProbe<'listener'> = {
  name: 'listeners',
  finds: ['listener'],
  tracked: true,
  followRealm: followProcessListeners,
  followWidely: (realm) =>
    undoAll([followEmitters(), followEventTargets(), followChannels(), followPerformanceObservers(), followDom(realm)]),
  collect(request) {
    if (request.wide && hasUnknownDom)
      request.note('listeners on the DOM were not checked: this release does not know where it keeps them');
    return collectFamily(request, LISTENERS, 'listener', (tracked, calls) => describe(request.wide, tracked, calls));
  },
  harm({ target }, { trace, subject }) {
    if (target !== 'process')
      return {
        ...idle('is still attached'),
        needsLateRun: (subject as AddedListener | undefined)?.on.outlivesTest === false,
      };
    // A crash handler that a module adds as it loads is added once, for all tests.
    if (trace && madeWhileLoading(trace))
      return { rule: 'changes-state', evidence: 'was added by a module as it loaded', isSubtle: true };
    return {
      rule: 'changes-state',
      evidence: 'is left for the next test',
      isSubtle: listenersCaller(trace?.calls ?? [])?.role === 'dependency',
    };
  },
};
