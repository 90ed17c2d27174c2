import { Fault, throwIfFaulted, withDeadline } from '../track';
import '../external';
import { brief, CheckError, messageOf, UsageError } from '../base/errors';
import { probes } from '../base/plugins/registry';
import type { NamedProbe, SnapshotOptions } from '../base/probe';
import { withParts, type Resource } from '../base/resource';
import { printable } from '../base/text';
import { isText } from '../base/validate';
import { finished, isTracked, KINDS, factsOf, type KindProbe, type TrackedRequest } from '../kinds';

/** What a probe looked at, such as one engine. */
export interface Source {
  readonly id: string;
  readonly label: string;
}

export function assertSameSource(before: Source | undefined, now: Source | undefined): void {
  if (before && now && before.id !== now.id) {
    throw new CheckError(
      printable(
        `the baseline is from another engine, cluster or machine: it has ${before.label} (${before.id}), and these are ${now.label} (${now.id})`,
      ),
    );
  }
}

/** What one run of the probes saw. */
export interface Look {
  /** Parts included. */
  readonly resources: readonly Resource[];
  /** What is there but never counts. A baseline holds it, as it may count later. */
  readonly excused: readonly Resource[];
  readonly notes: readonly string[];
  /** By probe. */
  readonly sources: ReadonlyMap<string, Source>;
  readonly probeOf: (resource: Resource) => NamedProbe | undefined;
}

export type LookRequest = Pick<TrackedRequest, 'options' | 'selection' | 'thorough'> &
  Partial<Pick<TrackedRequest, 'period' | 'wide' | 'withPromises' | 'onlyKeepingAlive'>>;

const PROBE_TIME_LIMIT = 60_000;

export function enabledProbes(options: SnapshotOptions): NamedProbe[] {
  return probes.entries().filter(({ plugin }) => plugin.enabled?.(options) ?? true);
}

/** One run of the probes, as it proceeds. */
class Looking {
  readonly #found: Resource[] = [];
  readonly #notes = new Set<string>();
  readonly #sources = new Map<string, Source>();
  readonly #finders = new Map<Resource, NamedProbe>();

  constructor(private readonly request: LookRequest) {}

  requestFor({ name, plugin }: NamedProbe): TrackedRequest {
    return {
      ...this.request,
      found: KINDS.includes(plugin as KindProbe) ? this.#found : this.#found.map((resource) => finished(resource)),
      note: (message) => void this.#notes.add(message),
      source: (id, label) => void this.#sources.set(name, { id, label }),
    };
  }

  add(probe: NamedProbe, resources: readonly Resource[]): void {
    for (const resource of resources) {
      this.#found.push(resource);
      this.#finders.set(resource, probe);
    }
  }

  end(): Look {
    throwIfFaulted();
    const excused = withParts(this.#found, (resource) => factsOf(resource)?.isExcused === true);
    return {
      resources: excused.size > 0 ? this.#found.filter((resource) => !excused.has(resource)) : this.#found,
      excused: [...excused],
      notes: [...this.#notes],
      sources: this.#sources,
      probeOf: (resource) => this.#finders.get(resource),
    };
  }
}

/** Runs the probes once, in order. Call it in the detector's scope. */
export async function look(selected: readonly NamedProbe[], request: LookRequest): Promise<Look> {
  const looking = new Looking(request);
  for (const probe of selected) {
    const [{ name, plugin }, full] = [probe, looking.requestFor(probe)];
    try {
      const result = isTracked(plugin)
        ? plugin.collect(full)
        : withDeadline(PROBE_TIME_LIMIT, async () => validated(await plugin.collect(full)));
      looking.add(probe, Array.isArray(result) ? result : await result);
    } catch (error) {
      if (error instanceof CheckError || error instanceof UsageError) throw error;
      if (isTracked(plugin)) throw new Fault(error);
      throw new CheckError(`probe ${brief(name)} failed: ${messageOf(error)}`, { cause: error });
    }
  }
  return looking.end();
}

/** For a process that is exiting, and so can wait for nothing: it has what the tracker knows at once. */
export function lookAtOnce(request: LookRequest): Look {
  const looking = new Looking(request);
  for (const probe of probes.entries()) {
    const result =
      isTracked(probe.plugin) &&
      (!request.onlyKeepingAlive || probe.name !== 'files') &&
      probe.plugin.collect(looking.requestFor(probe));
    if (Array.isArray(result)) looking.add(probe, result);
  }
  return looking.end();
}

function validated(result: Iterable<Resource>): Resource[] {
  if (typeof (result as Partial<Iterable<Resource>> | undefined)?.[Symbol.iterator] !== 'function') {
    throw new Error(`collect() must give a list of resources, not ${brief(result)}`);
  }
  return [...result].map((resource: Partial<Resource> | undefined) => {
    const missing = (['kind', 'id', 'state', 'description'] as const).find((key) => !isText(resource?.[key]));
    if (missing) throw new Error(`a resource needs a string '${missing}': ${brief(resource)}`);
    // A built-in probe's resource is known by its identity. A plugin may reuse its objects, which must not be frozen.
    return factsOf(resource as Resource)
      ? (resource as Resource)
      : ({ ...resource, origin: resource?.origin ?? [] } as Resource);
  });
}
