import { peek } from '../../model/peek';
import type { Method } from '../hooks/wrap-method';
import type { AddedListener, ListenerSlot } from '../kinds/records';
import type { Scope, Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import { currentTrace, safely, traceHere } from '../running';
import { tracker } from '../tracker';

// Whether a listener is attached, and whether it is called, is read where its platform keeps it. So no option, and no
// way to remove or fire it, has to be imitated here.

/** What a platform holds for one event of a target. */
export type ListenerStore = (target: object, event: string | symbol) => ListenerSlot[];

export type Subscription = Pick<AddedListener, 'target' | 'event' | 'api' | 'targetName' | 'outlivesTest' | 'captures'>;

/** Reads the last argument of `addEventListener`. */
export const asksForCapture = (options: unknown): boolean => (peek(options, 'capture') ?? options) === true;

export const ADDED_LISTENERS: Family<AddedListener> = { isOpen: (added) => added.isAttached(), isInert: true };

export class Followed implements AddedListener {
  declare readonly target: object;
  declare readonly event: string | symbol;
  declare readonly api: AddedListener['api'];
  declare readonly targetName: string;
  declare readonly outlivesTest: boolean;
  declare readonly captures?: boolean;
  #isWatched: boolean = false;

  constructor(
    subscription: Subscription,
    private readonly store: ListenerStore,
    /** Of its slot. Nothing, once it is known to be gone. */
    public id: object | undefined,
    readonly maker: symbol | undefined,
  ) {
    Object.assign(this, subscription);
    const { listeners } = tracker.targets;
    listeners.set(this.target, new Set([...followedOn(this.target).filter((other) => other.isAttached()), this]));
  }

  #slot(): ListenerSlot | undefined {
    return this.id && this.store(this.target, this.event).find(({ id }) => id === this.id);
  }

  isAttached(): boolean {
    return this.#slot() !== undefined;
  }

  watchCalls(): void {
    this.#isWatched = true;
    this.#slot()?.watch(() => safely(() => tracker.lateWork.noteRun(this, currentTrace()?.scope)));
  }

  /** For when another test has taken it off and put it back. */
  moveTo({ id }: ListenerSlot): void {
    this.id = id;
    tracker.targets.listeners.get(this.target)?.add(this);
    if (this.#isWatched) this.watchCalls();
  }
}

const followedOn = (target: object): Followed[] => [...(tracker.targets.listeners.get(target) ?? [])] as Followed[];

interface Loan {
  readonly event: string | symbol;
  readonly borrower: symbol;
  readonly followed: Followed | undefined;
}

/** By target and by listener, what a test has taken off that was not its own. */
const loans = new WeakMap<object, WeakMap<object, Loan[]>>();

const missingFrom = (slots: readonly ListenerSlot[], others: readonly ListenerSlot[]): ListenerSlot[] =>
  slots.filter(({ id }) => !others.some((other) => other.id === id));

/** Runs `add`, and follows the listener that it leaves in the store, if any. `wrapper` is the boundary for its stack. */
export function followAdding<T>(
  subscription: Subscription,
  store: ListenerStore,
  context: Trace,
  wrapper: Method,
  add: () => T,
): T {
  const { target, event } = subscription;
  let before: ListenerSlot[] | undefined;
  safely(() => (before = store(target, event)));
  const result = add();
  safely(() => {
    const slot = before && missingFrom(store(target, event), before).at(-1);
    if (!slot) return;
    // Some stores give a function the same id each time that it is added.
    for (const other of followedOn(target)) if (other.id === slot.id && other.event === event) other.id = undefined;
    const token = context.scope?.token;
    const lent = loans.get(target)?.get(slot.listener) ?? [];
    const index = lent.findIndex((loan) => loan.event === event && loan.borrower === token);
    if (index >= 0) lent.splice(index, 1)[0]?.followed?.moveTo(slot);
    else
      tracker.ledger.track(
        ADDED_LISTENERS,
        new Followed(subscription, store, slot.id, token),
        traceHere(wrapper, context),
      );
  });
  return result;
}

/** Runs `remove`, and remembers whose listeners it took off, since putting those back adds nothing. */
export function followRemoving<T>(
  target: object,
  events: readonly (string | symbol)[],
  store: ListenerStore,
  { token }: Scope,
  remove: () => T,
): T {
  let before: (readonly [string | symbol, ListenerSlot[]])[] = [];
  safely(() => (before = events.map((event) => [event, store(target, event)])));
  const result = remove();
  safely(() => {
    for (const [event, slots] of before) {
      for (const { id, listener } of missingFrom(slots, store(target, event))) {
        const followed = followedOn(target).find((other) => other.id === id && other.event === event);
        if (followed) followed.id = undefined;
        if (followed?.maker === token) continue;
        const byListener = loans.get(target) ?? new WeakMap<object, Loan[]>();
        const earlier = (byListener.get(listener) ?? []).filter(({ borrower }) => borrower === token);
        loans.set(target, byListener.set(listener, [...earlier, { event, borrower: token, followed }]));
      }
    }
  });
  return result;
}

/** For a store that has no object for each slot: an id that is the same for the same function at the same rank. */
export function idsByRank(): (listener: object, rank: number) => object {
  const ids = new WeakMap<object, object[]>();
  return (listener, rank) => {
    const own = ids.get(listener) ?? [];
    ids.set(listener, own);
    return (own[rank] ??= {});
  };
}

const watchedCallbacks = new WeakSet<object>();

/** For a store whose entry has the function that it calls apart from the listener that it compares. */
export function watchCallback(entry: object, key: string, onCall: () => void): void {
  const original = Reflect.get(entry, key) as Method;
  if (typeof original !== 'function' || watchedCallbacks.has(entry)) return;
  watchedCallbacks.add(entry);
  function watched(this: unknown, ...args: unknown[]): unknown {
    onCall();
    return Reflect.apply(original, this, args);
  }
  Reflect.set(entry, key, Object.assign(watched, { objectReference: peek(original, 'objectReference') }));
}
