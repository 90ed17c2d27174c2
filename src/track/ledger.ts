import { process } from '../base/builtins';
import { runAsDetector, strayOwner } from './context';
import { recordFault, safely } from './faults';
import { callsBehind, madeByRunner } from './origin';
import { stamp, traceOf } from './stamp';
import type { Scope, Trace } from './trace';

/** A type of resource that the ledger keeps. */
export interface Family<T extends object> {
  isOpen(resource: T): boolean;
  /** No longer open, but its last callback is still to run. */
  isClosing?(resource: T): boolean;
  /** Not open, but it may come to be, so the ledger keeps it. */
  isDormant?(resource: T): boolean;
  /** Stops it from keeping the process alive, without stopping it. */
  unref?(resource: T): void;
}

/** An open resource, as probes see it. */
export interface Tracked<T extends object> {
  readonly serial: number;
  readonly resource: T;
  readonly trace: Trace;
  readonly scope: Scope | undefined;
}

/** Which resources a check is about. */
export interface Selection {
  /** Only those made after this serial number. */
  readonly since: number;
  includes(scope: Scope | undefined, trace: Trace | undefined): boolean;
}

type Question = 'isOpen' | 'isClosing' | 'isDormant';

interface Entry {
  readonly serial: number;
  readonly family: Family<object>;
  readonly scope: Scope | undefined;
  strong: object | undefined;
  weak: WeakRef<object> | undefined;
}

export const EVERYTHING: Selection = { since: 0, includes: () => true };
export const madeBy = (maker: Scope | undefined, since: number = 0): Selection => ({
  since,
  includes: (scope) => scope === maker,
});
const SMALLEST_SWEEP = 256;

const resourceOf = ({ strong, weak }: Entry): object | undefined => strong ?? weak?.deref();

// The user may hold on to what is closed, as to a timer that has fired, and must not hold its stack by that.
function forgetStack(resource: object | undefined): void {
  if (resource && Reflect.get(resource, '_destroyed') === false) return;
  const trace = resource && traceOf(resource);
  if (trace?.scope && '_destroyed' in (resource as object)) stamp(resource as object, trace.scope.root);
}

/** The resources other than promises that may still be open, oldest first. */
export class Ledger {
  /** How many resources it has been given so far. */
  tracked: number = 0;
  #entries: Entry[] = [];
  #lastSerial: number = 0;
  /** For a resource that was put to a new use: the serial number up to which its entries no longer count. */
  readonly #voidUpTo = new WeakMap<object, number>();
  /** Most families never get a member, and need no search. */
  readonly #families = new Set<object>();
  #sweepAt: number = SMALLEST_SWEEP;
  #weakening: boolean = false;
  /** Is called at the end of each tick in which something was tracked. */
  onTick: (() => void) | undefined;

  /** How many entries it has. Some may have closed since the last sweep. */
  get size(): number {
    return this.#entries.length;
  }

  nextSerial(): number {
    return ++this.#lastSerial;
  }

  latestSerial(): number {
    return this.#lastSerial;
  }

  /** Starts following `resource`. Its trace hangs on the resource itself, so that both are collected together. */
  track<T extends object>(
    family: Family<T>,
    resource: T,
    trace: Trace,
    scope: Scope | undefined = trace.scope ?? strayOwner(),
  ): number {
    stamp(resource, trace);
    this.tracked++;
    this.#families.add(family);
    this.#entries.push({ serial: this.nextSerial(), family, scope, strong: resource, weak: undefined });
    if (this.#entries.length >= this.#sweepAt) {
      this.#drop(0);
      this.#sweepAt = Math.max(SMALLEST_SWEEP, this.#entries.length * 2);
    }
    this.expectTick();
    return this.#lastSerial;
  }

  expectTick(): void {
    if (this.#weakening) return;
    this.#weakening = true;
    runAsDetector(() => process.nextTick(() => this.#weaken()));
  }

  // A WeakRef pins its target until the microtask queue drains, which a run of quick tests may not allow for long.
  #weaken(): void {
    this.#weakening = false;
    for (let index = this.#entries.length - 1, entry; (entry = this.#entries[index])?.strong; index--) {
      if (this.#isFollowed(entry)) entry.weak = new WeakRef(entry.strong);
      else forgetStack(entry.strong);
      entry.strong = undefined;
    }
    if (this.onTick) safely(this.onTick);
  }

  // This runs outside the hooks too, where an error would be an uncaught exception in the user's test.
  #resourceIf(question: Question, entry: Entry): object | undefined {
    const resource = resourceOf(entry);
    try {
      const isSo = resource && entry.family[question]?.(resource);
      return isSo && entry.serial > (this.#voidUpTo.get(resource) ?? 0) ? resource : undefined;
    } catch (error) {
      recordFault(error);
      return undefined;
    }
  }

  #isFollowed(entry: Entry): boolean {
    return Boolean(
      this.#resourceIf('isOpen', entry) ?? this.#resourceIf('isClosing', entry) ?? this.#resourceIf('isDormant', entry),
    );
  }

  #firstIndexAfter(serial: number): number {
    let index = serial === 0 ? 0 : this.#entries.length;
    while (index > 0 && (this.#entries[index - 1] as Entry).serial > serial) index--;
    return index;
  }

  /** Forgets what has closed since the given serial number. */
  sweep(since: number): void {
    this.#drop(since, forgetStack);
  }

  #drop(since: number, onClosed?: (resource: object | undefined) => void): void {
    let kept = this.#firstIndexAfter(since);
    for (let index = kept; index < this.#entries.length; index++) {
      const entry = this.#entries[index] as Entry;
      if (this.#isFollowed(entry)) this.#entries[kept++] = entry;
      else onClosed?.(resourceOf(entry));
    }
    this.#entries.length = kept;
  }

  #list<T extends object>(
    question: Question,
    family: Family<T> | undefined,
    selection: Selection,
    from: number = this.#firstIndexAfter(selection.since),
    to: number = this.#entries.length,
  ): Tracked<T>[] {
    const found: Tracked<T>[] = [];
    if (family && !this.#families.has(family)) return found;
    for (let index = from; index < to; index++) {
      const entry = this.#entries[index] as Entry;
      if (family && entry.family !== family) continue;
      const resource = this.#resourceIf(question, entry) as T | undefined;
      const trace = resource && traceOf(resource);
      if (trace && selection.includes(entry.scope, trace))
        found.push({ serial: entry.serial, resource, trace, scope: entry.scope });
    }
    return found;
  }

  /** The open resources of one family, or of all, oldest first. */
  listOpen<T extends object>(family?: Family<T>, selection: Selection = EVERYTHING): Tracked<T>[] {
    return this.#list('isOpen', family, selection);
  }

  /** The same, latest first, for a caller that needs only a few. */
  *latestOpen<T extends object>(family: Family<T>, selection: Selection): Generator<Tracked<T>> {
    for (let index = this.#entries.length - 1; index >= 0; index--)
      yield* this.#list('isOpen', family, selection, index, index + 1);
  }

  hasClosing(family: Family<object> | undefined, selection: Selection): boolean {
    return this.#list('isClosing', family, selection).length > 0;
  }

  /** Drops the earlier entry of a resource that is put to a new use. */
  untrack(resource: object): void {
    this.#voidUpTo.set(resource, this.#lastSerial);
  }

  /** Unrefs what these scopes hold, and has the kinds unref all that they go on to make, so that the run can end. */
  release(scopes: Iterable<Scope>): void {
    for (const scope of scopes) scope.released = true;
    for (const entry of this.#entries) {
      const resource = entry.scope?.released ? this.#resourceIf('isOpen', entry) : undefined;
      if (resource) safely(() => entry.family.unref?.(resource));
    }
  }

  clear(): void {
    this.#entries = [];
  }
}

/** That of this thread. */
export const ledger: Ledger = new Ledger();

export const listOpen: Ledger['listOpen'] = (family, selection) => ledger.listOpen(family, selection);

/** Whether something is open that the runner did not make for its own ends. */
export const hasOpen = (selection: Selection): boolean =>
  listOpen(undefined, selection).some(({ trace }) => !madeByRunner(callsBehind(trace)));
