import { assertSameSource, type Look } from '../judge';
import { thisMoment, worldChanges, type Moment, type World } from '../kinds';
import { inspect } from '../model/builtins';
import { UsageError } from '../model/errors';
import type { SnapshotOptions } from '../model/probe';
import { allIdsOf, isAmong, withoutParts, type Resource } from '../model/resource';
import { published } from '../model/secrets';

/** The resources that were there at one moment. */
export interface Snapshot extends Iterable<Resource> {
  readonly size: number;
  /** The names of the probes that took it. */
  readonly probes: readonly string[];
  readonly options: SnapshotOptions;
  /** What could not be seen or attributed. */
  readonly notes: readonly string[];
  /** Whether it holds the resource with this id, by itself or as a part of another. */
  has(id: string): boolean;
}

function deepFreeze<T>(value: T, depth: number = 3): T {
  if (typeof value !== 'object' || value === null || depth === 0 || Object.isFrozen(value)) return value;
  // A plugin's resource may point at live objects, which are not ours to freeze.
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value;
  for (const field of Object.values(value)) deepFreeze(field, depth - 1);
  return Object.freeze(value);
}

export class TakenSnapshot implements Snapshot {
  readonly notes: readonly string[];
  readonly #moment: Moment = thisMoment();
  readonly #world: World | undefined;
  readonly #all: readonly Resource[];
  readonly #entries: readonly Resource[];
  readonly #ids: ReadonlySet<string>;
  readonly #sources: Look['sources'];

  constructor(
    { resources, excusedIds, notes, sources }: Look,
    readonly probes: readonly string[],
    readonly options: SnapshotOptions,
    /** The tracker's latest serial number, and 0 if tracking began with this snapshot. */
    readonly serial: number,
    world?: World,
  ) {
    this.#world = world;
    for (const resource of resources) deepFreeze(Object.freeze(resource).origin);
    this.notes = Object.freeze([...notes]);
    this.#all = resources;
    this.#entries = withoutParts(resources);
    this.#ids = new Set([...resources.flatMap(allIdsOf), ...excusedIds]);
    this.#sources = sources;
    Object.freeze(probes);
    Object.freeze(this);
  }

  get size(): number {
    return this.#entries.length;
  }

  get moment(): Moment {
    return this.#moment;
  }

  has(id: string): boolean {
    return this.#ids.has(id);
  }

  /** What none of the baselines holds, parts included, and what has changed since the last of them. */
  newSince(baselines: readonly TakenSnapshot[], withChanges: boolean): Resource[] {
    for (const baseline of baselines)
      for (const [name, source] of this.#sources) assertSameSource(baseline.#sources.get(name), source);
    const [world] = baselines.flatMap((baseline) => baseline.#world ?? []).slice(-1);
    return [
      ...this.#all.filter((resource) => !baselines.some((baseline) => isAmong(resource, baseline))),
      ...(world && withChanges ? worldChanges(world, undefined) : []),
    ];
  }

  [Symbol.iterator](): Iterator<Resource> {
    return this.#entries[Symbol.iterator]();
  }

  toJSON(): readonly Resource[] {
    return this.#entries.map(published);
  }

  [inspect.custom](): string {
    return `Snapshot(${this.size}) ${inspect(this.#entries.map(({ kind, description }) => `${kind}: ${description}`))}`;
  }
}

export function isSnapshot(value: unknown): value is TakenSnapshot {
  return value instanceof TakenSnapshot;
}

/** Refuses a comparison in which everything that one probe finds would look new. */
export function assertCovers(baselines: readonly Snapshot[], probeNames: readonly string[]): void {
  const missing = probeNames.filter((name) => !baselines.some(({ probes }) => probes.includes(name)));
  if (baselines.length > 0 && missing.length > 0) {
    throw new UsageError(
      `the baseline was taken without the ${missing.join(', ')} probe; take both snapshots with the same options and plugins`,
    );
  }
}
