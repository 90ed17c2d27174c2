import { process } from '../base/builtins';
import { findAwaiters } from './awaiters';
import { parseStack, type Call } from './calls';
import { captureStack, retention, type Boundary, type RawStack } from './stacks';

const SHALLOW = 6;
const DEEP = 24;

/** A stack that is read when it is first needed. */
export class Place {
  #stack: RawStack | undefined;
  #calls: readonly Call[] = [];

  constructor(stack: RawStack) {
    this.#stack = stack;
    if (retention.readsAtOnce) void this.calls;
  }

  get calls(): readonly Call[] {
    if (this.#stack) this.#calls = parseStack(this.#stack);
    this.#stack = undefined;
    return this.#calls;
  }
}

/** An `await` or a `then` that has not gone on yet. */
export class Wait {
  isOver: boolean = false;
  /** When it began, in seconds. Only the first waits of a scope have that. */
  began: number | undefined;
  /** The trace that it began under. */
  cause: object | undefined;
  /** Of a link in a chain of `then`: where the promise at its far end was made. */
  source: Place | undefined;
  isLink: boolean = false;
  /** Its stack is that of its own call, as V8 cannot be asked about a promise that several wait on. */
  isShared: boolean = false;
  #place: Place | undefined;
  #located: WeakRef<object> | undefined;

  constructor(
    /** The promise that V8 names when it goes on. */
    readonly job: object,
    /** What it waits on, until it has been located. */
    public awaited: object | undefined,
  ) {}

  /** Once it has been located: the async function that waits, and those that wait for that one. */
  get calls(): readonly Call[] {
    return this.#place?.calls ?? [];
  }

  placeAt(stack: RawStack): void {
    this.#place = new Place(stack);
    this.isShared = true;
    this.awaited = undefined;
  }

  /** Finds the lines of those that have none yet. With `anew`, also of the others, whose callers may have changed since. */
  static locate(waits: readonly Wait[], anew: boolean = false): void {
    const asked = waits.flatMap((wait) => {
      const awaited = wait.awaited ?? (anew ? wait.#located?.deref() : undefined);
      return awaited ? { wait, awaited } : [];
    });
    const stacks = findAwaiters(asked.map(({ awaited }) => awaited));
    for (const [index, { wait, awaited }] of asked.entries()) {
      // A promise that has settled, or has got a second waiter, shows nobody any more.
      const stack = stacks[index];
      if (stack && (wait.awaited || parseStack(stack).length > 0)) wait.#place = new Place(stack);
      wait.#located ??= new WeakRef(awaited);
      wait.awaited = undefined;
    }
  }
}

const MOST_WAITS = 1024;
const STUDIED_WAITS = 1000;
// A scope may take this many stacks of promises at once, and earns one more with each millisecond.
const MOST_STACKS = 12;

/** By promise, the first of those that are waiting on it. */
const firstWaits = new WeakMap<object, Wait>();

/** The waits of one scope. None costs a stack unless it is asked for its line. */
export class Waits {
  // Most waits are over before the next begins, and never get into the map.
  #latest: Wait | undefined;
  #earlier: Map<object, Wait> | undefined;

  #births: WeakMap<object, Place> | undefined;
  #unread: Place[] = [];
  #studied: number = 0;
  #stacks: number = MOST_STACKS;
  #refused: number = 0;
  #refilledAt: number = 0;
  /** The running job is V8's, in which one promise begins to follow another. */
  #isAdopting: boolean = false;

  #takeStack(): boolean {
    if (this.#stacks <= 0 && this.#refused++ % 32 === 0) {
      const time = process.uptime();
      this.#stacks = this.#refilledAt ? Math.min(MOST_STACKS, Math.floor((time - this.#refilledAt) * 1000)) : 0;
      if (this.#stacks > 0 || !this.#refilledAt) this.#refilledAt = time;
    }
    return this.#stacks > 0 && this.#stacks-- > 0;
  }

  /** For a promise that waits on no other. A chain of `then` has no other line. */
  noteBirth(promise: object, hook: Boundary): void {
    if (!this.#takeStack()) return;
    const place = new Place(captureStack(SHALLOW, hook));
    (this.#births ??= new WeakMap()).set(promise, place);
    if (this.#unread.push(place) > MOST_WAITS) this.letGo();
  }

  /** An unread stack holds the user's objects. */
  letGo(): void {
    for (const place of this.#unread.splice(0)) void place.calls;
  }

  /** For a scope that can no longer time out. */
  forgetBirths(): void {
    this.#births = undefined;
    this.#unread = [];
    for (const wait of this.size > 0 ? this.list() : []) wait.source = undefined;
  }

  #study(wait: Wait, awaited: object, upstream: Wait | undefined, hook: Boundary): void {
    wait.began = process.uptime();
    wait.isLink = upstream !== undefined || this.#isAdopting;
    wait.source = this.#births?.get(awaited) ?? upstream?.source;
    const first = firstWaits.get(awaited);
    if (!first || first.isOver) return void firstWaits.set(awaited, wait);
    if (!this.#takeStack()) return;
    wait.placeAt(captureStack(DEEP, hook));
    // This is the last moment at which V8 can tell who the first is.
    Wait.locate([first]);
  }

  get size(): number {
    return (this.#earlier?.size ?? 0) + (this.#latest ? 1 : 0);
  }

  begin(job: object, awaited: object, cause: object, hook: Boundary): void {
    const latest = this.#latest;
    // To await a plain value, V8 first wraps it in a promise that looks like a wait.
    if (latest && latest.job !== awaited) {
      const earlier = (this.#earlier ??= new Map<object, Wait>());
      if (earlier.size >= MOST_WAITS) this.#earlier = new Map([...earlier].toSpliced(MOST_WAITS / 4, MOST_WAITS / 2));
      this.#earlier.set(latest.job, latest);
    }
    const wait = (this.#latest = new Wait(job, awaited));
    wait.cause = cause;
    const upstream = latest?.job === awaited ? latest : undefined;
    if (upstream) upstream.isOver = true;
    if (this.#studied++ < STUDIED_WAITS) this.#study(wait, awaited, upstream, hook);
    this.#isAdopting = false;
  }

  end(job: object): void {
    const wait = this.#latest?.job === job ? this.#latest : this.#earlier?.get(job);
    this.#isAdopting = !wait;
    if (!wait) return;
    wait.isOver = true;
    // A runner may keep the promise of each test.
    if (wait.began !== undefined && wait.awaited) firstWaits.delete(wait.awaited);
    wait.awaited = wait.cause = wait.source = undefined;
    if (wait === this.#latest) this.#latest = undefined;
    else this.#earlier?.delete(job);
  }

  /** The promise that the latest `then` has given. */
  get latestJob(): object | undefined {
    return this.#latest?.job;
  }

  /** Latest first. */
  list(): Wait[] {
    return [...(this.#earlier?.values() ?? []), ...(this.#latest ? [this.#latest] : [])].reverse();
  }
}

/** The waits of the handlers of servers that tests share. */
export const handlers = { waits: new Waits() };

/** Stands between a test's promise and its runner, so that a stack shows which waits the runner is waiting for. */
export async function awaitedByRunner(promise: unknown, onSettled?: () => void): Promise<unknown> {
  try {
    return await promise;
  } finally {
    onSettled?.();
  }
}

export const leadsToRunner = ({ calls }: Wait): boolean =>
  calls.some((call) =>
    call.package === 'haveleaked' ? call.name === awaitedByRunner.name : call.role === 'runner' && call.isAsync,
  );
