import type { ContainerOptions } from '../../model/probe';
import { ANONYMOUS_VOLUME } from '../../outside/containers/engines/docker-shapes';
import { historyOfEngine, type EngineInventory } from '../../outside/containers/inventory';
import type { Evidence, NamedEvidence } from '../outside';
import { matchEvidence, type Subject } from './evidence';
import { matchUnnamed, matchVolumes } from './unnamed';

export type Deeds = ReturnType<typeof matchEvidence>;

const volumeMakers = new Map<string, WeakRef<Evidence>>();

/** Who asked for each thing, by `kind:id`. */
export async function findDeeds(
  { containers, networks, volumes, images }: EngineInventory,
  options: ContainerOptions,
  evidence: readonly NamedEvidence[],
): Promise<Deeds> {
  const subjects = (kind: Subject['kind'], list: readonly Omit<Subject, 'kind'>[]): Subject[] =>
    list.map((subject) => ({ ...subject, kind }));
  const deeds = matchEvidence(evidence, [
    ...subjects('container', containers),
    ...subjects('network', networks),
    ...subjects('volume', volumes),
    ...subjects('container-image', images),
  ]);
  for (const [id, deed] of matchUnnamed(containers.filter(({ id }) => !deeds.has(`container:${id}`))))
    deeds.set(`container:${id}`, { deed });
  const since = Math.min(...evidence.map(({ deed }) => deed.began ?? Infinity)) - 1000;
  const mounted = new Set(containers.flatMap((container) => container.volumes ?? []));
  const strays = volumes.filter(
    ({ name, created = NaN }) =>
      ANONYMOUS_VOLUME.test(name) && created >= since && !mounted.has(name) && !deeds.has(`volume:${name}`),
  );
  // The engine keeps only its latest events.
  if (strays.some(({ name }) => !volumeMakers.has(name)))
    for (const [name, deed] of matchVolumes(await historyOfEngine(options, since), evidence))
      volumeMakers.set(name, new WeakRef(deed));
  for (const { name } of strays) {
    const deed = volumeMakers.get(name)?.deref();
    if (deed) deeds.set(`volume:${name}`, { deed });
  }
  return deeds;
}
