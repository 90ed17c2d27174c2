import type { Faults } from '../faults';
import { DETECTOR, type Scope, type Trace } from '../origin/trace';
import type { Context } from './context';
import { carrierOf, stamp, traceIn } from './stamp';

/** A type of resource that the ledger keeps. */
export interface Family<T extends object> {
  isOpen(resource: T): boolean;
  /** No longer open, but its last callback is still to run. */
  isClosing?(resource: T): boolean;
  /** No callback ever runs under its trace. */
  readonly isInert?: boolean;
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

type Question = 'isOpen' | 'isClosing';

interface Entry {
  readonly serial: number;
  readonly family: Family<object>;
  readonly scope: Scope | undefined;
  strong: object | undefined;
  weak: WeakRef<object> | undefined;
}

export const EVERYTHING: Selection = { since: 0, includes: () => true };
const FEW_ENTRIES = 16;
const SMALLEST_SWEEP = 256;
const nextTick = process.nextTick.bind(process);

const resourceOf = ({ strong, weak }: Entry): object | undefined => strong ?? weak?.deref();

// The user may hold on to what is closed, as to a timer that has fired, and must not hold its stack by that.
function forgetStack(resource: object | undefined): void {
  const trace = resource && traceIn(carrierOf(resource));
  if (trace?.scope && '_destroyed' in (resource as object)) stamp(resource as object, trace.scope.root);
}

/** The resources other than promises that may still be open, oldest first. */
export class Ledger {
  #entries: Entry[] = [];
  #lastSerial: number = 0;
  #sweepAt: number = SMALLEST_SWEEP;
  #weakening: boolean = false;
  /** Is called at the end of each tick in which something was tracked. */
  onTick: (() => void) | undefined;

  constructor(
    private readonly context: Context,
    private readonly faults: Faults,
  ) {}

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
    scope: Scope | undefined = trace.scope ?? this.context.suspect,
  ): number {
    stamp(resource, trace);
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
    this.context.runWith(DETECTOR.root, () => nextTick(() => this.#weaken()));
  }

  // A WeakRef pins its target until the microtask queue drains, which a run of quick tests may not allow for long.
  #weaken(): void {
    this.#weakening = false;
    for (let index = this.#entries.length - 1, entry; (entry = this.#entries[index])?.strong; index--) {
      if (this.#isFollowed(entry)) entry.weak = new WeakRef(entry.strong);
      else forgetStack(entry.strong);
      entry.strong = undefined;
    }
    if (this.onTick) this.faults.contain(this.onTick);
  }

  // This runs outside the hooks too, where an error would be an uncaught exception in the user's test.
  #resourceIf(question: Question, entry: Entry): object | undefined {
    const resource = resourceOf(entry);
    try {
      return resource && entry.family[question]?.(resource) ? resource : undefined;
    } catch (error) {
      this.faults.record(error);
      return undefined;
    }
  }

  #isFollowed(entry: Entry): boolean {
    return Boolean(this.#resourceIf('isOpen', entry) ?? this.#resourceIf('isClosing', entry));
  }

  #firstIndexAfter(serial: number): number {
    let index = this.#entries.length;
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

  #list<T extends object>(question: Question, family: Family<T> | undefined, selection: Selection): Tracked<T>[] {
    const found: Tracked<T>[] = [];
    for (let index = this.#firstIndexAfter(selection.since); index < this.#entries.length; index++) {
      const entry = this.#entries[index] as Entry;
      if (family && entry.family !== family) continue;
      const resource = this.#resourceIf(question, entry) as T | undefined;
      const trace = resource && traceIn(carrierOf(resource));
      if (trace && selection.includes(entry.scope, trace))
        found.push({ serial: entry.serial, resource, trace, scope: entry.scope });
    }
    return found;
  }

  /** The open resources of one family, or of all, oldest first. */
  listOpen<T extends object>(family: Family<T> | undefined, selection: Selection): Tracked<T>[] {
    return this.#list('isOpen', family, selection);
  }

  hasClosing(family: Family<object>, selection: Selection): boolean {
    return this.#list('isClosing', family, selection).length > 0;
  }

  /** Whether something that was opened in a scope may still be open. With many entries it does not look. */
  mayCallBack(): boolean {
    if (this.#entries.length > FEW_ENTRIES) return true;
    return this.#entries.some((entry) => {
      const resource = entry.family.isInert ? undefined : this.#resourceIf('isOpen', entry);
      return resource !== undefined && traceIn(carrierOf(resource))?.scope !== undefined;
    });
  }

  /** Drops the earlier entry of a resource that is put to a new use. */
  untrack(resource: object): void {
    const index = this.#entries.findLastIndex((entry) => resourceOf(entry) === resource);
    if (index >= 0) this.#entries.splice(index, 1);
  }

  /** Unrefs what released scopes hold. */
  unrefReleased(): void {
    for (const entry of this.#entries) {
      const resource = entry.scope?.released ? this.#resourceIf('isOpen', entry) : undefined;
      if (resource) this.faults.contain(() => entry.family.unref?.(resource));
    }
  }

  clear(): void {
    this.#entries = [];
  }
}
