import { letGoOfStacks } from '../../track';
import { Collection } from './collections';
import type { Heap } from './heap';
import { shapeOf, sizesOf } from './sizes';
import type { Survivors } from './survivors';

/** All that is in the heap after `made` calls, in a few numbers that compiled code has no part in. */
export interface Totals {
  readonly made: number;
  readonly objects: number;
  members: number;
  survivors?: Survivors;
}

/** Growth in one call of twenty has to show. */
export const leastGrowth = (calls: number): number => Math.max(4, calls / 40);

export function hasGrown(earlier: Totals, later: Totals): boolean {
  const least = leastGrowth(later.made - earlier.made);
  const hasKeptMore = ([maker, count]: [string, number]): boolean => count - (earlier.survivors?.[maker] ?? 0) >= least;
  return (
    later.objects - earlier.objects >= least ||
    later.members - earlier.members >= least ||
    Object.entries(later.survivors ?? {}).some(hasKeptMore)
  );
}

/** The objects of the heap at one moment, each with the number of its members. It is used again, so that it adds nothing to itself. */
export class Listing {
  #objects: object[] = [];
  #sizes: Uint32Array = new Uint32Array();
  /** These are followed one by one, so their ups and downs stay out of the totals. */
  readonly #moving = new WeakSet<object>();

  constructor(private readonly heap: Heap) {}

  async take(made: number): Promise<Totals> {
    this.#objects = [];
    const objects = (this.#objects = await this.heap.listObjects());
    this.#sizes = sizesOf(objects);
    const isMoving = (at: number): boolean => this.#moving.has(objects[at] as object);
    const members = this.#sizes.reduce((sum, size, at) => (size === 0 || isMoving(at) ? sum : sum + size), 0);
    // Without a prototype it is in no later listing.
    return Object.assign(Object.create(null) as object, { made, objects: objects.length, members });
  }

  /** The collections that have gained members since `totals` were taken. */
  gains(totals: Totals): { collection: Collection; gain: number }[] {
    letGoOfStacks();
    const gains: { collection: Collection; gain: number }[] = [];
    sizesOf(this.#objects).forEach((size, at) => {
      const listed = this.#sizes[at] ?? 0;
      if (size === listed) return;
      const value = this.#objects[at] as object;
      if (!this.#moving.has(value)) totals.members -= listed;
      this.#moving.add(value);
      const shape = size > listed && shapeOf(value);
      if (shape) gains.push({ collection: new Collection(value, shape), gain: size - listed });
    });
    return gains;
  }

  /** Until then it keeps every object alive. */
  end(): void {
    this.#objects = [];
  }
}
