import { isBrowser } from '../../base/libraries';
import type { Resource } from '../../base/resource';
import { literal } from '../../base/text';
import {
  EVERYTHING,
  hasProject,
  madeWhileLoading,
  noteBlindSpot,
  positionKey,
  undoAll,
  type Call,
  type LateWatch,
  type Realm,
  type Trace,
  type Tracked,
  type Undo,
} from '../../track';
import {
  describeEach,
  documentOf,
  followComponents,
  type Details,
  type KindProbe,
  type StuckWait,
  type TrackedRequest,
} from '../shared';
import { periodOfBirth } from './births';
import { isBus, listenersCaller } from './callers';
import { followChannels } from './channels';
import { followDomListeners, seesListeners } from './dom';
import { domOf } from './dom-stores';
import { followEmitters, followProcessListeners } from './emitters';
import { followEventTargets } from './event-targets';
import { AddedListener, LISTENERS, wasMissedByRemoval } from './follow';
import { followMutationObservers, followPerformanceObservers } from './observers';
import { collectPiles, followPiles, Pile, settlePiles } from './piles';
import { wordsFor } from './words';

/** By target, and by event and line, the first listener that a dependency has left there. */
const firstListeners = new WeakMap<object, Map<string, AddedListener>>();

// events.once() and events.on() stand for a wait, which is reported as that.
const servesAWait = ({ calls }: Trace): boolean =>
  calls.some(
    ({ name }, index) =>
      name === 'eventTargetAgnosticAddListener' || (name === 'Promise' && calls[index + 1]?.file === 'node:events'),
  );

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

function describe(
  { wide, period = Infinity }: Pick<TrackedRequest, 'wide' | 'period'>,
  { resource: added, trace }: Tracked<AddedListener>,
  calls: readonly Call[],
): Details<'listener'> | undefined {
  const isOnProcess = added.subscription.store.api === 'process';
  const caller = listenersCaller(trace.calls);
  const isOnNewObject = periodOfBirth(added.subscription.target) >= period;
  if (
    isOnNewObject ||
    !caller ||
    (!isOnProcess && (!wide || madeWhileLoading(trace) || servesAWait(trace) || isBrowser(caller.package)))
  )
    return undefined;
  const isOnBehalf =
    wide &&
    caller.role === 'dependency' &&
    hasProject(calls) &&
    !madeWhileLoading(trace) &&
    isSubscription(added, caller);
  if (caller.role !== 'project' && !isOnBehalf) return undefined;
  const [description, release] = wordsFor({
    ...added.subscription,
    api: added.subscription.store.api,
    on: added.on.name,
  });
  const watch = (watch: LateWatch): void => {
    trace.late = watch;
    if (!added.isWatched) added.watchCalls();
  };
  // Closing a library seldom takes its handlers off the process.
  const advice = wasMissedByRemoval(added)
    ? `${release}, with the very function and options that were added; the test's own call was given others, and took nothing off`
    : release;
  const facts = { watch, release: isOnProcess && isOnBehalf ? undefined : advice };
  return { state: 'listening', event: String(added.subscription.event), target: added.on.name, description, facts };
}

export const describeListener = (tracked: Tracked<AddedListener>): Resource[] =>
  describeEach({ selection: EVERYTHING }, [tracked], 'listener', (one, calls) => describe({ wide: true }, one, calls));

/** One on the DOM is mostly a framework's own, and is cheaper to tell as such than to watch. */
export const isPlainListener = (tracked: Tracked<object>): tracked is Tracked<AddedListener> =>
  tracked.resource instanceof AddedListener && /^(emitter|target)$/.test(tracked.resource.subscription.store.api);

function followDom(realm: Realm): Undo | undefined {
  const document = documentOf(realm);
  if (!document) return undefined;
  const undos = [followComponents(realm)];
  let isSeen = false;
  try {
    const dom = domOf(document);
    undos.push(undoAll([followMutationObservers(realm, document), dom && followDomListeners(realm, document, dom)]));
    isSeen = dom !== undefined && seesListeners(realm, document);
  } catch {
    // It does not work as those do that we know.
  }
  if (!isSeen) noteBlindSpot('listeners on the DOM', 'the DOM');
  return undoAll(undos);
}

const PATH = String.raw`[\w$]+(?:\??\.#?[\w$]+)*`;
const EVENT = String.raw`['"\x60]([^'"\x60]+)['"\x60]`;
const WAITS_FOR_EVENT = [
  new RegExp(String.raw`\bonce\(\s*(${PATH})\s*,\s*${EVENT}`),
  new RegExp(String.raw`new Promise\b[^]*?(${PATH})\s*\.(?:on|once|addEventListener)\(\s*(?!['"\x60]error)${EVENT}`),
];

/** The statement shows it. A listener on the test's own emitter is not followed, as that would cost every test. */
function eventWaitedFor({ source }: StuckWait): string[] {
  const [, target, event] = WAITS_FOR_EVENT.map((pattern) => pattern.exec(source)).find(Boolean) ?? [];
  return event ? [`the event ${literal(event)} on ${target}`] : [];
}

export const listeners: KindProbe<'listener'> = {
  name: 'listeners',
  finds: ['listener'],
  tracked: true,
  followRealm: followProcessListeners,
  followWidely: (realm) =>
    undoAll([
      followEmitters(),
      followEventTargets(realm),
      followChannels(),
      followPerformanceObservers(),
      followPiles(),
      followDom(realm),
    ]),
  endTest: settlePiles,
  explainWait: eventWaitedFor,
  collect(request) {
    return [
      ...describeEach(request, LISTENERS, 'listener', (tracked, calls) => describe(request, tracked, calls)),
      // A pile may grow from test to test, so it is judged with the file.
      ...(request.wide && request.thorough ? collectPiles(request) : []),
    ];
  },
  harm({ target }, { trace, subject }) {
    if (subject instanceof Pile) return { leakCase: 'pile', evidence: subject.evidence };
    const isOwn = listenersCaller(trace?.calls ?? [])?.role === 'project';
    if (target !== 'process') {
      const needsLateRun = (subject as AddedListener | undefined)?.on.outlivesTest === false;
      return { leakCase: isOwn ? 'own code that can still run' : 'idle', evidence: 'is still attached', needsLateRun };
    }
    // A crash handler that a module adds as it loads is added once, for all tests.
    if (trace && madeWhileLoading(trace))
      return { leakCase: 'changed state', evidence: 'was added by a module as it loaded' };
    return { leakCase: isOwn ? 'own listener on process' : 'changed state', evidence: 'is left for the next test' };
  },
};
