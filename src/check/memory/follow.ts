import { siteOf, type Resource } from '../../base/resource';
import { now, sleep, undoAll } from '../../track';
import { Collection } from './collections';
import type { Heap } from './heap';
import type { OpenThings } from './open-things';
import type { Repeating } from './repeating';
import type { Suspect } from './suspect';

export interface Followed {
  readonly suspect: Suspect;
  /** Its size when it was first counted, and when the latest round ended. */
  readonly first: number;
  latest: number;
}

/** A batch may be flushed by a timer, and Node sweeps its own timers twice a second. */
export const TIME_TO_SHRINK = 1100;

/** One line of the project's may lead to several collections of a dependency. */
const keyOf = (cause: Resource): string =>
  [cause.description, siteOf(cause), siteOf({ origin: cause.origin.slice(0, 1) })].join();

/** Follows what has gained members, until it stops, shrinks or has proved to be a leak. */
export class Follower {
  /** A mock's calls, or something that is ignored, accounts for a heap that grows. */
  isExplained: boolean = false;
  /** The lines that add to a cache that became full, or to a batch that was flushed. */
  readonly #bounded = new Set<string>();
  /** How many calls had been made when the present suspects were first counted. */
  #since: number = 0;

  constructor(
    private readonly heap: Heap,
    private readonly action: Repeating,
    private readonly things: OpenThings,
  ) {}

  readonly isLeak = (cause: Resource): boolean => !this.action.isIgnored(cause) && !this.#bounded.has(keyOf(cause));

  async follow(grown: readonly Followed[], since: number): Promise<Resource[]> {
    const { action } = this;
    if (grown.length === 0) return [];
    this.#since = since;
    let followed = await this.#watchedRound(grown);

    followed = followed.filter((one) => {
      const causes = one.suspect.adder === 'mock' ? undefined : this.#causesOf(one);
      this.isExplained ||= !causes || (causes.length > 0 && causes.every((cause) => action.isIgnored(cause)));
      return causes?.some(this.isLeak);
    });

    const mayBeFilling = (): boolean => action.made < since + action.span;
    while (followed.length > 0 && mayBeFilling() && !followed.some(({ suspect }) => suspect.isCostly))
      followed = await this.#nextRound(followed, action.round);
    followed = await this.#withoutShrinking(followed);
    // Node's own lists mostly grow because of another cause.
    const direct = followed.filter(({ suspect }) => suspect.adder !== 'node');
    const causes = (direct.length > 0 ? direct : followed).flatMap((one) => this.#causesOf(one)).filter(this.isLeak);
    const bounded = causes.length > 0 ? [] : grown.filter(({ suspect }) => suspect instanceof Collection);
    for (const cause of bounded.flatMap((one) => this.#causesOf(one))) this.#bounded.add(keyOf(cause));
    return causes;
  }

  #watchedRound(grown: readonly Followed[]): Promise<Followed[]> {
    const stopWatching = undoAll(grown.map(({ suspect }) => suspect.watch?.()));
    return this.#nextRound(grown, this.action.firstRound).finally(stopWatching);
  }

  #rateOf({ first, latest }: Followed, made: number = this.action.made): number {
    return (latest - first) / (made - this.#since);
  }

  #causesOf(one: Followed): Resource[] {
    return one.suspect.describe(this.#rateOf(one));
  }

  /** Keeps those that go on at about their rate. A full cache has stopped, and a batch that was flushed has shrunk. */
  async #nextRound(followed: readonly Followed[], calls: number): Promise<Followed[]> {
    const { made } = this.action;
    await this.action.repeat(calls);
    await this.things.count();
    return followed.filter((one) => {
      const [least, size] = [Math.max(1, (this.#rateOf(one, made) * calls) / 4), one.suspect.size()];
      const gain = size - one.latest;
      one.latest = size;
      return gain >= least;
    });
  }

  async #withoutShrinking(followed: readonly Followed[]): Promise<Followed[]> {
    const stays = ({ suspect, first, latest }: Followed): boolean => suspect.size() > (first + latest) / 2;
    let staying = [...followed];
    // Finalizers may empty it.
    if (staying.length > 0) await this.heap.collect();
    for (const end = now() + TIME_TO_SHRINK; (staying = staying.filter(stays)).length > 0 && now() < end;) {
      await sleep(Math.min(250, end - now()));
      await this.things.count();
    }
    // A timer may have put a new batch in its place.
    if (staying.length > 0) await this.heap.collect();
    return staying.filter(stays);
  }
}
