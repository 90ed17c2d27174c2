import type { Resource } from '../../base/resource';
import { letGoOfStacks, now, sleep, undoAll, type Scope } from '../../track';
import { Collection } from './collections';
import type { Heap } from './heap';
import { OpenThings } from './open-things';
import { countWaiters } from './promise-waiters';
import { shapeOf, sizesOf } from './sizes';
import type { Suspect } from './suspect';
import { explainBySnapshots, sampleSurvivors, type Survivors } from './uncounted';

/** How the action is repeated. */
export interface Repeating {
  readonly caller: Scope | undefined;
  /** How many calls have been made. */
  readonly made: number;
  /** The calls of a first look, of each later round, and after which growth is no longer a cache that is filling. */
  readonly firstRound: number;
  readonly round: number;
  readonly limit: number;
  /** What leads to the caller's local variables. */
  readonly roots: readonly WeakRef<object>[];
  repeat(calls: number): Promise<void>;
  isIgnored(resource: Resource): boolean;
}

/** All that is in the heap, in a few numbers that compiled code has no part in. */
interface Totals {
  readonly made: number;
  readonly objects: number;
  readonly members: number;
  readonly survivors: Survivors;
}

interface Followed {
  readonly suspect: Suspect;
  /** Its size when the first round began, and when the latest one ended. */
  readonly first: number;
  latest: number;
}

/** A batch may be flushed by a timer, and Node sweeps its own timers twice a second. */
const TIME_TO_SHRINK = 1100;
const BYTES_PER_SAMPLE = 512;
const RAREST_CALL = 25;
/** Listing this many takes over a second. */
const MANY_OBJECTS = 500_000;

const sum = (sizes: Uint32Array): number => sizes.reduce((total, size) => total + size, 0);

/** One run of `verifyNoGrowth`. It counts members, and takes heap snapshots only for growth that no count explains. */
export class GrowthCheck {
  readonly #began: number;
  /** A mock's calls, or something that is ignored, accounts for a heap that grows. */
  #isExplained: boolean = false;
  /** How many calls of the action take as long as one listing of the heap's objects. */
  #callsPerListing: number = 0;

  constructor(
    private readonly heap: Heap,
    private readonly action: Repeating,
  ) {
    this.#began = action.made;
  }

  async run(): Promise<Resource[]> {
    const [things, crowded] = [new OpenThings(this.action.caller), [] as Suspect[]];
    const stopCounting = undoAll([things.end, countWaiters(crowded)]);
    let totals: Totals;
    try {
      const first = await this.#firstRound();
      const others = [...(await things.count()), ...crowded].map((suspect) => ({
        suspect,
        first: 0,
        latest: suspect.size(),
      }));
      const causes = await this.#follow([...first.grown, ...others.filter(({ latest }) => latest > 1)], things);
      if (causes.length > 0 || this.#isExplained) return causes;
      totals = first.totals;
    } finally {
      stopCounting();
    }
    return (await this.#followHeap(totals)).filter((cause) => !this.action.isIgnored(cause));
  }

  async #firstRound(): Promise<{ grown: Followed[]; totals: Totals }> {
    const { heap, action } = this;
    const began = now();
    const objects = await heap.listObjects();
    const before = sizesOf(objects);
    const listed = now();
    const totals = { made: action.made, objects: objects.length, members: sum(before), survivors: new Map() };
    await heap.ask('HeapProfiler.startSampling', { samplingInterval: BYTES_PER_SAMPLE });
    await action.repeat(action.firstRound);
    this.#callsPerListing = (action.firstRound * (listed - began)) / (now() - listed);
    letGoOfStacks();

    const grown: Followed[] = [];
    sizesOf(objects).forEach((latest, index) => {
      const [value, first = 0] = [objects[index] as object, before[index]];
      const shape = latest > first && shapeOf(value);
      const suspect = shape && new Collection(value, shape);
      if (suspect) grown.push({ suspect, first: suspect.size() - (latest - first), latest: suspect.size() });
    });
    objects.length = 0;
    return { grown, totals };
  }

  #rateOf({ first, latest }: Followed, made: number = this.action.made): number {
    return (latest - first) / (made - this.#began);
  }

  /** Keeps those that go on at about their rate. A full cache has stopped, and a batch that was flushed has shrunk. */
  async #nextRound(followed: readonly Followed[], calls: number, things: OpenThings): Promise<Followed[]> {
    const { made } = this.action;
    await this.action.repeat(calls);
    await things.count();
    return followed.filter((one) => {
      const [least, size] = [Math.max(1, (this.#rateOf(one, made) * calls) / 4), one.suspect.size()];
      const gain = size - one.latest;
      one.latest = size;
      return gain >= least;
    });
  }

  async #follow(grown: readonly Followed[], things: OpenThings): Promise<Resource[]> {
    const { action } = this;
    if (grown.length === 0) return [];
    const stopWatching = undoAll(grown.map(({ suspect }) => suspect.watch?.()));
    let followed = await this.#nextRound(grown, action.firstRound, things).finally(stopWatching);

    const causesOf = (one: Followed): Resource[] => one.suspect.describe(this.#rateOf(one));
    followed = followed.filter((one) => {
      const causes = one.suspect.adder === 'mock' ? undefined : causesOf(one);
      if (causes?.length === 0) return false;
      const isMeant = !causes || causes.every((cause) => action.isIgnored(cause));
      this.#isExplained ||= isMeant;
      return !isMeant;
    });

    while (followed.length > 0 && action.made < action.limit && !followed.some(({ suspect }) => suspect.isCostly))
      followed = await this.#nextRound(followed, action.round, things);
    followed = await this.#withoutShrinking(followed, things);
    // Node's own lists mostly grow because of another cause.
    const direct = followed.filter(({ suspect }) => suspect.adder !== 'node');
    return (direct.length > 0 ? direct : followed).flatMap(causesOf).filter((cause) => !action.isIgnored(cause));
  }

  async #withoutShrinking(followed: readonly Followed[], things: OpenThings): Promise<Followed[]> {
    const stays = ({ suspect, first, latest }: Followed): boolean => suspect.size() > (first + latest) / 2;
    let staying = [...followed];
    if (staying.length > 0) await this.heap.settle();
    for (const end = now() + TIME_TO_SHRINK; (staying = staying.filter(stays)).length > 0 && now() < end;) {
      await sleep(Math.min(250, end - now()));
      await things.count();
    }
    return staying;
  }

  async #totals(): Promise<Totals> {
    const objects = await this.heap.listObjects();
    const [count, members] = [objects.length, sum(sizesOf(objects))];
    objects.length = 0;
    return { made: this.action.made, objects: count, members, survivors: await sampleSurvivors(this.heap) };
  }

  async #followHeap(first: Totals): Promise<Resource[]> {
    const { action, heap } = this;
    // Over few calls, the handful of objects that Node makes on first use look like growth, and cost another listing.
    if (first.objects > MANY_OBJECTS)
      await action.repeat(Math.floor(Math.min(this.#callsPerListing / 2, action.limit - action.round - action.made)));
    for (let earlier = first; ;) {
      let later = await this.#totals();
      // What Node has yet to clear away looks like growth.
      for (let pause = 0; pause < 2 && earlier !== first && hasGrown(earlier, later); pause++) {
        await sleep(TIME_TO_SHRINK / 2);
        await heap.settle();
        later = await this.#totals();
      }
      if (!hasGrown(earlier, later)) return [];
      if (earlier.made >= action.limit - action.round) {
        const hasMoreMembers = later.members - earlier.members >= (later.made - earlier.made) / RAREST_CALL;
        return explainBySnapshots(
          heap,
          () => action.repeat(action.round).then(() => sleep(TIME_TO_SHRINK)),
          action.round,
          {
            roots: action.roots,
            hasMoreMembers,
          },
        );
      }
      const isLast = later.made >= action.limit - action.round;
      await action.repeat(
        isLast ? action.round : earlier === first ? 2 * action.firstRound : action.limit - action.round - later.made,
      );
      earlier = later;
    }
  }
}

function hasGrown(earlier: Totals, later: Totals): boolean {
  const least = Math.max(2, (later.made - earlier.made) / RAREST_CALL);
  const hasKeptMore = ([maker, { count }]: [string, { count: number }]): boolean =>
    count - (earlier.survivors.get(maker)?.count ?? 0) >= Math.max(4, least);
  return (
    later.objects - earlier.objects >= least ||
    later.members - earlier.members >= least ||
    [...later.survivors].some(hasKeptMore)
  );
}
