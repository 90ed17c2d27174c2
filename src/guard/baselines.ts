import type { SnapshotOptions } from '../model/probe';
import type { Resource } from '../model/resource';
import { isTracked } from '../probes/tracked';
import { enabledProbes, look, type NamedProbe } from '../snapshot/look';
import { EVERYTHING } from '../tracking/ledger';

/** For each probe that needs a baseline, the ids that it saw. */
export type Baseline = ReadonlyMap<string, Seen>;

interface Seen {
  readonly ids: ReadonlySet<string>;
  readonly activity?: number;
}

/** Baselines for the probes that do not read the tracker, within one test file. */
export class Baselines {
  /** The first look of each probe, which the end of the file is compared with. */
  readonly first: Map<string, Seen & { readonly options: SnapshotOptions }> = new Map();
  readonly #latest = new Map<string, Seen>();

  /** What is there now, or nothing if no probe needs a baseline. Call it in the detector's scope. */
  take(options: SnapshotOptions): Promise<Baseline> | undefined {
    const selected = enabledProbes(options).filter(({ plugin }) => !isTracked(plugin));
    return selected.length === 0 ? undefined : this.takeWith(selected, options);
  }

  takeWith(selected: readonly NamedProbe[], options: SnapshotOptions): Promise<Baseline> {
    return Promise.all(selected.map(async (probe) => [probe.name, await this.#see(probe, options)] as const)).then(
      (seen) => new Map(seen),
    );
  }

  async #see(probe: NamedProbe, options: SnapshotOptions): Promise<Seen> {
    const latest = this.#latest.get(probe.name);
    if (latest && isUnchanged(probe, latest)) return latest;
    const activity = probe.plugin.activity?.();
    const { resources } = await look([probe], {
      options,
      selection: EVERYTHING,
      thorough: false,
      baselineSerial: 0,
      isKnown: () => false,
    });
    const seen = { ids: new Set(resources.map(({ id }: Resource) => id)), activity };
    this.#latest.set(probe.name, seen);
    if (!this.first.has(probe.name)) this.first.set(probe.name, { ...seen, options });
    return seen;
  }
}

export function isUnchanged({ plugin }: NamedProbe, { activity }: Seen): boolean {
  return activity !== undefined && plugin.activity?.() === activity;
}
