import type { Resource } from '../../base/resource';
import { sleep } from '../../track';
import { Follower, TIME_TO_SHRINK, type Followed } from './follow';
import type { Heap } from './heap';
import { hasGrown, leastGrowth, Listing, type Totals } from './listing';
import { OpenThings } from './open-things';
import { countWaiters } from './promise-waiters';
import type { Repeating } from './repeating';
import type { Suspect } from './suspect';
import { countSurvivors, liveSamples, startSampling } from './survivors';
import { explainBySnapshots } from './uncounted';

const BYTES_PER_SAMPLE = 512;
const EVERY_ALLOCATION = 1;

/** One run of `verifyNoGrowth`. It counts members, and takes heap snapshots only for growth that no count explains. */
export class GrowthCheck {
  readonly #things: OpenThings;
  readonly #follower: Follower;
  readonly #listing: Listing;

  constructor(
    private readonly heap: Heap,
    private readonly action: Repeating,
  ) {
    this.#listing = new Listing(heap);
    this.#things = new OpenThings(action.trace.scope);
    this.#follower = new Follower(heap, action, this.#things);
  }

  async run(): Promise<Resource[]> {
    const crowded: Suspect[] = [];
    const stopCounting = countWaiters(crowded);
    let first: Totals;
    try {
      first = await this.#listing.take(this.action.made);
      if (!this.action.isQuick) await startSampling(this.heap, BYTES_PER_SAMPLE);
      const grown = await this.#gainsIn(first, this.action.firstRound, 1);
      const others = [...(await this.#things.count()), ...crowded]
        .map((suspect) => ({ suspect, first: 0, latest: suspect.size() }))
        .filter(({ latest }) => latest > 1);
      const causes = await this.#follower.follow([...grown, ...others], first.made);
      if (causes.length > 0 || this.#follower.isExplained) return causes;
    } finally {
      stopCounting();
      this.#things.end();
    }
    return this.action.isQuick && (await this.#keepsNothing()) ? [] : this.#followHeap(first);
  }

  /** Makes some calls, and gives the listed collections that gain at least so many members by them. */
  async #gainsIn(totals: Totals, calls: number, least: number): Promise<Followed[]> {
    await this.action.repeat(calls);
    const gains = this.#listing.gains(totals).filter(({ gain }) => gain >= least);
    const grown = gains.map(({ collection: suspect, gain }) => ({
      suspect,
      first: suspect.size() - gain,
      latest: suspect.size(),
    }));
    this.#listing.end();
    return grown;
  }

  /** A listing costs as much as the heap is large. If the action is quick, it is cheaper to follow all that it allocates. */
  async #keepsNothing(): Promise<boolean> {
    const { heap, action } = this;
    await startSampling(heap, EVERY_ALLOCATION);
    await action.repeat(2 * action.firstRound);
    if (!(await liveSamples(heap)).some(({ maker }) => maker)) return true;
    await heap.ask('HeapProfiler.stopSampling');
    await startSampling(heap, BYTES_PER_SAMPLE);
    await action.repeat(2 * action.firstRound);
    return false;
  }

  async #listAgain(): Promise<Totals> {
    const survivors = await countSurvivors(this.heap);
    return Object.assign(await this.#listing.take(this.action.made), { survivors });
  }

  /** Gives the totals of a new listing, if it shows more than the earlier one. What Node has yet to clear away gets two pauses. */
  async #listIfGrown(earlier: Totals): Promise<Totals | undefined> {
    for (let pauses = 2; ; pauses--) {
      const later = await this.#listAgain();
      if (!hasGrown(earlier, later)) return undefined;
      if (pauses === 0) return later;
      this.#listing.end();
      await sleep(TIME_TO_SHRINK / 2);
      await this.heap.settle();
    }
  }

  async #followHeap(first: Totals): Promise<Resource[]> {
    const { action, heap } = this;
    const lastRound = first.made + action.span - action.round;
    await action.repeat(first.made + 2 * action.firstRound - action.made);
    // The first totals prove nothing: they have what earlier code was about to let go, which hides a slow growth.
    for (let earlier = await this.#listAgain(); ;) {
      // What is made on first use shows in the early rounds, so these are short.
      const isEarly = earlier.made - first.made < 5 * action.firstRound;
      const isLast = earlier.made >= lastRound;
      const calls = isLast ? action.round : isEarly ? 2 * action.firstRound : lastRound - earlier.made;
      // A collection may have been made since the first listing.
      const grown = await this.#gainsIn(earlier, calls, leastGrowth(calls));
      const causes = await this.#follower.follow(grown, earlier.made);
      if (causes.length > 0 || this.#follower.isExplained) return causes;
      const later = await this.#listIfGrown(earlier);
      if (!later) return [];
      if (isLast) {
        this.#listing.end();
        const hasMoreMembers = later.members - earlier.members >= leastGrowth(later.made - earlier.made);
        return (await explainBySnapshots(heap, action, hasMoreMembers)).filter(this.#follower.isLeak);
      }
      earlier = later;
    }
  }
}
