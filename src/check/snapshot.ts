import { inspect } from '../base/builtins';
import type { SnapshotOptions } from '../base/probe';
import { allIdsOf, withoutParts, type Filter, type Resource } from '../base/resource';
import { published } from '../base/secrets';
import { type Moment } from '../external/evidence';
import type { Baseline, Look, RecognizedRunner } from '../judge';
import { finished, type World } from '../kinds';
import type { CallSite } from './call-site';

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

/** What a later check needs of a snapshot. */
export interface Taking {
  readonly site: CallSite;
  /** The ledger's latest serial number. Whatever has a higher one is new. */
  readonly serial: number;
  /** The number of the period that it began. */
  readonly period: number;
  /** Tracking began with it. */
  readonly isFirst: boolean;
  /** For what has no serial number. */
  readonly baseline: Baseline;
  readonly moment: Moment;
  /** Only where changes of state are judged. */
  readonly world: World | undefined;
  readonly runner: RecognizedRunner;
  /** Those of the config. */
  readonly filters: readonly Filter[];
  /** All that it holds, as the probes gave it. */
  readonly seen: () => Look;
}

function deepFreeze<T>(value: T, depth: number = 3): T {
  if (typeof value !== 'object' || value === null || depth === 0 || Object.isFrozen(value)) return value;
  // A plugin's resource may point at live objects, which are not ours to freeze.
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return value;
  for (const field of Object.values(value)) deepFreeze(field, depth - 1);
  return Object.freeze(value);
}

/** Most snapshots only serve as baselines, so lines and fixes are worked out when someone reads one. */
export class TakenSnapshot implements Snapshot {
  readonly #taking: Taking;
  #entries: readonly Resource[] | undefined;
  #ids: ReadonlySet<string> | undefined;

  constructor(
    readonly probes: readonly string[],
    readonly options: SnapshotOptions,
    readonly notes: readonly string[],
    taking: Taking,
  ) {
    this.#taking = taking;
    for (const part of [probes, notes, this]) Object.freeze(part);
  }

  get taking(): Taking {
    return this.#taking;
  }

  get #listed(): readonly Resource[] {
    if (this.#entries) return this.#entries;
    this.#entries = withoutParts(this.#taking.seen().resources).map((resource) => Object.freeze(finished(resource)));
    for (const { origin } of this.#entries) deepFreeze(origin);
    return this.#entries;
  }

  get size(): number {
    return this.#listed.length;
  }

  has(id: string): boolean {
    return (this.#ids ??= new Set(this.#taking.seen().resources.flatMap(allIdsOf))).has(id);
  }

  [Symbol.iterator](): Iterator<Resource> {
    return this.#listed[Symbol.iterator]();
  }

  toJSON(): readonly Resource[] {
    return this.#listed.map(published);
  }

  [inspect.custom](): string {
    return `Snapshot(${this.size}) ${inspect(this.#listed.map(({ kind, description }) => `${kind}: ${description}`))}`;
  }
}

export function isSnapshot(value: unknown): value is TakenSnapshot {
  return value instanceof TakenSnapshot;
}
