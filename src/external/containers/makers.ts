import type { ContainerOptions } from '../../base/probe';
import type { Evidence, NamedEvidence } from '../evidence';
import { ANONYMOUS_VOLUME } from './client/engines/docker-shapes';
import { historyOfEngine, type EngineInventory } from './client/inventory';
import { matchEvidence, type Subject } from './evidence';
import { matchUnnamed, matchVolumes } from './unnamed';

export type Makers = ReturnType<typeof matchEvidence>;

const volumeMakers = new Map<string, WeakRef<Evidence>>();

/** Who asked for each thing, by `kind:id`. */
export async function findMakers(
  { containers, networks, volumes, images }: EngineInventory,
  options: ContainerOptions,
  evidence: readonly NamedEvidence[],
): Promise<Makers> {
  const subjects = (kind: Subject['kind'], list: readonly Omit<Subject, 'kind'>[]): Subject[] =>
    list.map((subject) => ({ ...subject, kind }));
  const actions = matchEvidence(evidence, [
    ...subjects('container', containers),
    ...subjects('network', networks),
    ...subjects('volume', volumes),
    ...subjects('container-image', images),
  ]);
  for (const [id, action] of matchUnnamed(containers.filter(({ id }) => !actions.has(`container:${id}`))))
    actions.set(`container:${id}`, { action });
  const since = Math.min(...evidence.map(({ action }) => action.began ?? Infinity)) - 1000;
  const mounted = new Set(containers.flatMap((container) => container.volumes ?? []));
  const strays = volumes.filter(
    ({ name, created = NaN }) =>
      ANONYMOUS_VOLUME.test(name) && created >= since && !mounted.has(name) && !actions.has(`volume:${name}`),
  );
  // The engine keeps only its latest events.
  if (strays.some(({ name }) => !volumeMakers.has(name)))
    for (const [name, action] of matchVolumes(await historyOfEngine(options, since), evidence))
      volumeMakers.set(name, new WeakRef(action));
  for (const { name } of strays) {
    const action = volumeMakers.get(name)?.deref();
    if (action) actions.set(`volume:${name}`, { action });
  }
  return actions;
}
