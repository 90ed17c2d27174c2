import { executionAsyncResource } from 'node:async_hooks';
import {
  callLeftover,
  currentScope,
  ledger,
  safely,
  traceHere,
  traceOf,
  type Boundary,
  type Family,
  type Scope,
  type Token,
} from '../../track';

// Whether a listener is attached, and whether it is called, is read where its platform keeps it. So no option, and no
// way to remove or fire it, has to be imitated here.

/** Is given each call of a listener, and makes it. */
export type Caller = <T>(call: () => T) => T;

/** One listener on one event of a target. */
export interface Subscription {
  readonly target: object;
  readonly event: string | symbol;
  readonly listener: object;
  /** It listens in the capturing phase, and is only removed by a call that says so. */
  readonly captures?: boolean;
  /** Where in its list it was put. Others may have come off since. */
  readonly index?: number;
  readonly store: ListenerStore;
}

/** Where a platform keeps its listeners. */
export interface ListenerStore {
  readonly api: 'process' | 'emitter' | 'target' | 'dom' | 'observer' | 'channel';
  /** How many times it is there. */
  count(subscription: Subscription): number;
  /** All that listen for its event, perhaps in the wrappers of `once()`. A store without it has no piles. */
  list?(subscription: Subscription): readonly object[];
  /** Has the platform call it through `caller`, in one of its places that is not watched yet. */
  watch(subscription: Subscription, caller: Caller): void;
}

export interface TargetFacts {
  /** What to call it, such as `window`. */
  readonly name: string;
  /** It is known to have been there before the test. */
  readonly outlivesTest: boolean;
}

export class AddedListener {
  isWatched: boolean = false;

  constructor(
    readonly subscription: Subscription,
    readonly on: TargetFacts,
    /** How many times it was there before. It is infinite once this one is known to be gone. */
    public rank: number,
    readonly maker: Token | undefined,
  ) {}

  /** Has each later call told to the watch of its trace. */
  watchCalls(): void {
    const trace = traceOf(this);
    this.isWatched = true;
    // A signal's handle is its first listener's, though the signal comes from outside.
    const byScope = (): Scope | undefined => ('onsignal' in executionAsyncResource() ? undefined : currentScope());
    if (trace) this.subscription.store.watch(this.subscription, (call) => callLeftover(trace, byScope(), call));
  }
}

/** Whether something in the ledger is a listener for a signal of the system. */
export const listensForSignal = (resource: object): boolean =>
  resource instanceof AddedListener &&
  resource.subscription.store.api === 'process' &&
  String(resource.subscription.event).startsWith('SIG');

export const LISTENERS: Family<AddedListener> = {
  isOpen: ({ subscription, rank }) => subscription.store.count(subscription) > rank,
};

interface History {
  added: AddedListener[];
  /** It saves a search each time that the same function is added again. */
  highestRank: number;
  /** What a scope has taken off that was not its own. Putting that back adds nothing. */
  readonly loans: {
    readonly subscription: Subscription;
    readonly borrower: Token | undefined;
    readonly added: AddedListener | undefined;
  }[];
}

/** By target and by listener, so that a record lives as long as both do. */
const histories = new WeakMap<object, WeakMap<object, History>>();

function historyOf({ target, listener }: Subscription): History {
  const byListener = histories.get(target) ?? new WeakMap<object, History>();
  const history = byListener.get(listener) ?? { added: [], highestRank: -1, loans: [] };
  histories.set(target, byListener.set(listener, history));
  return history;
}

const isSameEvent = (a: Subscription, b: Subscription): boolean => a.event === b.event && a.captures === b.captures;

/** Marks as gone, and gives, those that were there beyond `count`. */
function dropBeyond(history: History, subscription: Subscription, count: number): AddedListener[] {
  if (count > history.highestRank) return [];
  const gone = history.added.filter((added) => isSameEvent(added.subscription, subscription) && added.rank >= count);
  for (const added of gone) added.rank = Infinity;
  if (gone.length > 0) history.added = history.added.filter(({ rank }) => rank < Infinity);
  return gone;
}

/** For a listener that has been added, and was there `rank` times before. */
export function noteAdded(subscription: Subscription, on: TargetFacts, rank: number, boundary: Boundary): void {
  const [history, token] = [historyOf(subscription), currentScope()?.token];
  dropBeyond(history, subscription, rank);
  const lent = history.loans.findIndex(
    (loan) =>
      isSameEvent(loan.subscription, subscription) && (loan.borrower === token || subscription.store.api === 'process'),
  );
  const added = lent < 0 ? new AddedListener(subscription, on, rank, token) : history.loans.splice(lent, 1)[0]?.added;
  if (!added) return;
  history.added.push(Object.assign(added, { rank }));
  history.highestRank = Math.max(history.highestRank, rank);
  if (lent < 0) ledger.track(LISTENERS, added, traceHere(boundary));
  // What late code sets up is late code too.
  if (added.isWatched || traceOf(added)?.late?.scope) added.watchCalls();
}

/** For a listener that has been taken off `times` times. */
export function noteRemoved(subscription: Subscription, times: number): void {
  const [history, borrower] = [historyOf(subscription), currentScope()?.token];
  const gone = dropBeyond(history, subscription, subscription.store.count(subscription));
  for (let index = 0; index < times; index++)
    if (!gone[index] || gone[index]?.maker !== borrower)
      history.loans.push({ subscription, borrower, added: gone[index] });
}

/** Runs `add`, and follows the listener if that has put it in the store. */
export function followAdding<T>(subscription: Subscription, on: TargetFacts, wrapper: Boundary, add: () => T): T {
  let before = Infinity;
  safely(() => (before = subscription.store.count(subscription)));
  const result = add();
  safely(() => subscription.store.count(subscription) > before && noteAdded(subscription, on, before, wrapper));
  return result;
}

const MOST_MISSES = 20;
/** By test, the targets and events for which it tried to take off a listener that was not there. */
const misses = new WeakMap<Token, (readonly [WeakRef<object>, string | symbol])[]>();

export const wasMissedByRemoval = ({ maker = {}, subscription: { target, event } }: AddedListener): boolean =>
  misses.get(maker)?.some(([other, name]) => name === event && other.deref() === target) === true;

/** Runs `remove`, which may take these off. */
export function followRemoving<T>(subscriptions: readonly Subscription[], remove: () => T): T {
  let before: number[] = [];
  safely(() => (before = subscriptions.map((one) => one.store.count(one))));
  const result = remove();
  safely(() =>
    subscriptions.forEach((one, index) => {
      const token = currentScope()?.token;
      if (before[index] === 0 && token)
        misses.set(token, [...(misses.get(token) ?? []).slice(-MOST_MISSES), [new WeakRef(one.target), one.event]]);
      noteRemoved(one, (before[index] ?? 0) - one.store.count(one));
    }),
  );
  return result;
}
