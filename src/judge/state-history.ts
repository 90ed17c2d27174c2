import type { Resource } from '../base/resource';
import { changesBetween, CLOCK, finished, sampleWorld, isSame, readWorld, type World } from '../kinds';
import { now, testsRealm, type Scope } from '../track';

export interface LeftState {
  readonly resource: Resource;
  /** How many tests before its owner ended without a reading, and so may have left it. */
  readonly unread: number;
}

// A reading takes longer than a tiny test does. After the first few of a file, they get a share of the time. For a while
// longer, a sample at what is changed most often tells when one is worth it.
const FREE_READINGS = 2;
const FREE_SAMPLES = 50;
const SHARE_OF_TIME = 0.003;
// A failure is worth more. But where each of many failing tests adds to the world, reading it each time is quadratic.
const FREE_FAILURES = 50;
const SHARE_FOR_FAILURES = 0.25;

/** Without isolation, what one file leaves is there for the next. */
const leftByRealm = new WeakMap<object, Map<string, LeftState & { readonly before: unknown }>>();

export const isClock = (resource: Resource): boolean => resource.kind === 'state' && resource.type === 'fake-timers';

/** Remembers which test left each variable and global that is still changed. */
export class StateHistory {
  readonly #left = leftByRealm.get(testsRealm()) ?? new Map<string, LeftState & { readonly before: unknown }>();
  readonly #began: number = now();
  /** How many tests have ended since the last reading. Only the latest is kept, so that memory stays flat. */
  #unread: number = 0;
  #latestUnread: Scope | undefined;
  #readings: number = 0;
  #spent: number = 0;
  #failures: number = 0;
  #samples: number = 0;
  #sample: readonly unknown[] = [];

  constructor(private world: World) {
    leftByRealm.set(testsRealm(), this.#left);
  }

  noteTestEnded(scope: Scope): void {
    this.#unread++;
    this.#latestUnread = scope;
    this.#readIfAffordable();
  }

  /** What hooks change is meant for the tests after them. */
  noteHooksRan(): void {
    this.#readIfAffordable();
  }

  /** What earlier tests had left when the running one began, latest first. It gives nothing that may be out of date. */
  stillChanged(): LeftState[] {
    if (this.#unread > 0) {
      if (++this.#failures > FREE_FAILURES && !this.#isWithin(SHARE_FOR_FAILURES)) return [];
      this.#read();
    }
    return [...this.#left.values()].reverse();
  }

  #readIfAffordable(): void {
    const sample = this.#samples++ < FREE_SAMPLES ? sampleWorld() : this.#sample;
    const hasChanged = sample.some((value, index) => value !== this.#sample[index]);
    this.#sample = sample;
    if (hasChanged || this.#readings < FREE_READINGS || this.#isWithin(SHARE_OF_TIME)) this.#read();
  }

  #isWithin(share: number): boolean {
    return this.#spent < (now() - this.#began) * share;
  }

  #read(): void {
    const [began, before, scope] = [now(), this.world, this.#latestUnread];
    const world = (this.world = readWorld(false, before));
    const mended = [...this.#left].filter(([key, left]) => isSame(key, left.before, world.get(key)));
    // A clock that is real again shows under many keys, of which one is remembered.
    const hasMendedClock = mended.some(([, { resource }]) => isClock(resource));
    for (const { key, resource } of scope ? changesBetween(before, world, scope) : []) {
      if (hasMendedClock && CLOCK.test(key)) continue;
      const original = this.#left.has(key) ? this.#left.get(key)?.before : before.get(key);
      this.#left.delete(key);
      this.#left.set(key, { resource: { ...finished(resource) }, unread: this.#unread - 1, before: original });
    }
    for (const [key] of mended) this.#left.delete(key);
    this.#unread = 0;
    this.#latestUnread = undefined;
    if (++this.#readings > FREE_READINGS) this.#spent += now() - began;
  }
}
