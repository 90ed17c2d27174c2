import { inspect } from '../base/builtins';
import { probes } from '../base/plugins/registry';
import type { NamedProbe, SnapshotOptions } from '../base/probe';
import { allIdsOf } from '../base/resource';
import { isTracked } from '../kinds';
import { EVERYTHING, now, withDeadline } from '../track';
import { assertSameSource, enabledProbes, look, type Look, type Source } from './look';

/** For each probe that needs a baseline, the ids that it saw. */
export type Baseline = ReadonlyMap<string, Seen>;

export interface Seen {
  readonly ids: ReadonlySet<string>;
  readonly source?: Source;
  readonly activity?: number;
}

const PATIENCE_AFTER_HANG = 1000;

/** What each of these probes has found, together with what `earlier` holds. */
export function baselineOf(selected: readonly NamedProbe[], found: Look, earlier?: Baseline): Baseline {
  const ids = new Map(selected.map(({ name }) => [name, new Set(earlier?.get(name)?.ids)]));
  for (const resource of [...found.resources, ...found.excused])
    for (const id of allIdsOf(resource)) ids.get(found.probeOf(resource)?.name ?? '')?.add(id);
  return new Map([...ids].map(([name, own]) => [name, { ids: own, source: found.sources.get(name) }]));
}

/** A resource is old if any of them holds it. */
export function mergeBaselines([first = new Map<string, Seen>(), ...others]: readonly Baseline[]): Baseline {
  const all = new Map(first);
  for (const [name, { ids, source }] of others.flatMap((baseline) => [...baseline])) {
    assertSameSource(all.get(name)?.source, source);
    all.set(name, { source, ids: new Set([...(all.get(name)?.ids ?? []), ...ids]) });
  }
  return all;
}

/** Baselines for the probes that do not read the tracker, within one test file. */
export class Baselines {
  /** The first look of each probe, which the end of the file is compared with. */
  readonly first: Map<string, Seen & { readonly options: SnapshotOptions }> = new Map();
  readonly #latest = new Map<string, { readonly activity?: number; readonly seen: Promise<Seen> }>();

  /** For each probe whose last look failed only after a long time, that failure. */
  readonly #hangs = new Map<string, unknown>();

  /** What these probes see now. Call it in the detector's scope. */
  take(selected: readonly NamedProbe[], options: SnapshotOptions): Promise<Baseline> {
    return Promise.all(selected.map(async (probe) => [probe.name, await this.#see(probe, options)] as const)).then(
      (seen) => new Map(seen),
    );
  }

  #see(probe: NamedProbe, options: SnapshotOptions): Promise<Seen> {
    const key = probe.name + inspect(options, { depth: 4 });
    let latest = this.#latest.get(key);
    if (!latest || !isUnchanged(probe, latest)) {
      const [activity, began] = [probe.plugin.activity?.(), now()];
      this.#latest.set(key, (latest = { activity, seen: this.#look(probe, options, activity) }));
      latest.seen.then(
        () => this.#hangs.delete(key),
        (error: unknown) => {
          this.#latest.delete(key);
          if (now() - began > PATIENCE_AFTER_HANG) this.#hangs.set(key, error);
          else this.#hangs.delete(key);
        },
      );
    }
    const { seen } = latest;
    if (!this.#hangs.has(key)) return seen;
    // A hung engine is asked again, but must not cost every test its whole time limit.
    return withDeadline(PATIENCE_AFTER_HANG, () => seen).catch((error: unknown) => {
      throw this.#hangs.get(key) ?? error;
    });
  }

  async #look(probe: NamedProbe, options: SnapshotOptions, activity: number | undefined): Promise<Seen> {
    const found = await look([probe], { options, selection: EVERYTHING, thorough: false });
    const seen = { ...(baselineOf([probe], found).get(probe.name) as Seen), activity };
    if (!this.first.has(probe.name)) this.first.set(probe.name, { ...seen, options });
    return seen;
  }
}

const answers = new WeakMap<SnapshotOptions, { readonly registered: unknown; readonly needing: NamedProbe[] }>();

/** It is asked before every test, so the answer is kept until a probe is registered. */
export function probesNeedingBaseline(options: SnapshotOptions): readonly NamedProbe[] {
  const [registered, answer] = [probes.entries(), answers.get(options)];
  if (answer?.registered === registered) return answer.needing;
  const needing = enabledProbes(options).filter(({ plugin }) => !isTracked(plugin));
  answers.set(options, { registered, needing });
  return needing;
}

export function isUnchanged({ plugin }: NamedProbe, { activity }: Pick<Seen, 'activity'>): boolean {
  return activity !== undefined && plugin.activity?.() === activity;
}
