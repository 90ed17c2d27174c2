import { brief, CheckError, messageOf, UsageError } from '../model/errors';
import type { Probe, SnapshotOptions } from '../model/probe';
import type { Resource } from '../model/resource';
import { isText } from '../model/validate';
import { probes } from '../probes';
import { isTracked, provenanceOf, type TrackedRequest } from '../probes/tracked';
import { after } from '../tracking/clock';
import { throwIfFaulted } from '../tracking/faults';

export interface NamedProbe {
  readonly name: string;
  readonly plugin: Probe;
}

/** What one run of the probes saw. */
export interface Look {
  /** Parts included. */
  readonly resources: readonly Resource[];
  readonly notes: readonly string[];
}

export interface AttributedLook extends Look {
  readonly probeOf: (resource: Resource) => NamedProbe;
}

export type LookRequest = Omit<TrackedRequest, 'found' | 'note'>;

const PROBE_TIME_LIMIT = 30_000;

export function enabledProbes(options: SnapshotOptions): NamedProbe[] {
  return probes.entries().filter(({ plugin }) => plugin.enabled?.(options) ?? true);
}

/** Runs the probes once, in order. Call it in the detector's scope. */
export async function look(selected: readonly NamedProbe[], request: LookRequest): Promise<AttributedLook> {
  throwIfFaulted();
  const found: Resource[] = [];
  const notes = new Set<string>();
  const full: TrackedRequest = { ...request, found, note: (message) => void notes.add(message) };
  const finders = new Map<Resource, NamedProbe>();
  for (const probe of selected) {
    const { name, plugin } = probe;
    try {
      const result = isTracked(plugin) ? plugin.collect(full) : bounded(plugin.collect(full)).then(validated);
      for (const resource of Array.isArray(result) ? result : await result) {
        found.push(resource);
        finders.set(resource, probe);
      }
    } catch (error) {
      if (error instanceof CheckError || error instanceof UsageError) throw error;
      throw new CheckError(`probe ${brief(name)} failed: ${messageOf(error)}`, { cause: error });
    }
  }
  return { resources: found, notes: [...notes], probeOf: (resource) => finders.get(resource) as NamedProbe };
}

function bounded<T>(result: T | Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = after(PROBE_TIME_LIMIT, () =>
      reject(new Error(`it gave no answer in ${PROBE_TIME_LIMIT / 1000} s`)),
    );
    Promise.resolve(result).then(resolve, reject).finally(cancel);
  });
}

function validated(result: Iterable<Resource>): Resource[] {
  if (typeof (result as Partial<Iterable<Resource>> | undefined)?.[Symbol.iterator] !== 'function') {
    throw new Error(`collect() must give a list of resources, not ${brief(result)}`);
  }
  return [...result].map((resource: Partial<Resource> | undefined) => {
    const missing = (['kind', 'id', 'state', 'description'] as const).find((key) => !isText(resource?.[key]));
    if (missing) throw new Error(`a resource needs a string '${missing}': ${brief(resource)}`);
    // A built-in probe's resource is known by its identity. A plugin may reuse its objects, which must not be frozen.
    return provenanceOf(resource as Resource)
      ? (resource as Resource)
      : ({ ...resource, origin: resource?.origin ?? [] } as Resource);
  });
}
