import { wallTime } from '../../model/builtins';
import type { EngineOptions } from '../../model/container';
import type { Resource } from '../../model/resource';
import { isOwnRun, RUN_LABEL } from '../../model/run-id';
import type { Attachment, Removable } from '../../outside/containers/engine';
import { removeFromEngine, takeInventory, tiesInEngine } from '../../outside/containers/inventory';
import { Cluster } from '../../outside/kubernetes/cluster';
import { ANNOTATIONS } from '../../outside/kubernetes/marks';
import { findAbandoned } from '../../outside/kubernetes/sweep';
import type { ClusterOptions } from '../../model/probe';
import { planCleanUp } from './plan';

/** Something that has our label, and that a dead run has left. */
export interface Abandoned {
  readonly title: string;
  readonly created: number;
  readonly remarks: readonly string[];
  /** Why it cannot be removed. */
  readonly leftBecause?: string | undefined;
  remove(): Promise<void>;
}

export interface Sweep {
  readonly place: string;
  /** What to call one of them, and several. */
  readonly nouns: readonly [string, string];
  /** In the order in which they can be removed. */
  readonly abandoned: readonly Abandoned[];
}

export async function abandonedInCluster(options: ClusterOptions, olderThan: number): Promise<Sweep> {
  const cluster = await Cluster.open(options);
  const abandoned = (await findAbandoned(cluster, olderThan)).map((namespace) => {
    const { name, created, annotations, isTerminating } = namespace;
    const test = annotations[ANNOTATIONS.test];
    const remarks = [test && `by "${test}"`, annotations[ANNOTATIONS.kept] && 'kept', isTerminating && 'terminating'];
    return {
      title: name,
      created,
      remarks: remarks.flatMap((remark) => remark || []),
      remove: () => cluster.delete(namespace),
    };
  });
  return { place: cluster.api.server, nouns: ['namespace', 'namespaces'], abandoned };
}

export async function abandonedInEngine(options: EngineOptions, olderThan: number): Promise<Sweep> {
  const { info, containers, networks, volumes } = await takeInventory({ ...options, images: false });
  // What has no known age is never old enough.
  const isAbandoned = ({ labels, created = NaN }: Attachment): boolean =>
    Boolean(labels[RUN_LABEL]) && !isOwnRun(labels[RUN_LABEL]) && created > 0 && wallTime() - created >= olderThan;
  const lists: [Removable, readonly Attachment[]][] = [
    ['container', containers],
    ['network', networks],
    ['volume', volumes],
  ];
  const found = new Map(
    lists.flatMap(([kind, list]) =>
      list
        .filter(isAbandoned)
        .map((thing) => [{ kind, id: `${kind}:${thing.id}` } as Resource, { kind, thing }] as const),
    ),
  );
  const { ties } = found.size > 0 ? await tiesInEngine(options) : { ties: [] };
  // The engine itself removes what a container that was started with --rm has made.
  const own = new Set(ties.filter(({ madeIt }) => madeIt).map(({ dependent, needs }) => `${needs} ${dependent}`));
  const plan = planCleanUp(
    [...found.keys()].map((resource) => ({ resource, isLeak: true, isIgnored: false, isProven: true })),
    ties.filter(({ dependent, needs }) => !own.has(`${dependent} ${needs}`)),
    'proven',
  );
  const abandoned = plan.flatMap(({ resource, leftBecause }) => {
    const { kind, thing } = found.get(resource) ?? {};
    if (!kind || !thing) return [];
    const remarks = [`run ${thing.labels[RUN_LABEL]}`];
    return {
      title: `${kind} ${thing.name}`,
      created: thing.created ?? 0,
      remarks,
      leftBecause,
      remove: () => removeFromEngine(options, kind, thing.id),
    };
  });
  return {
    place: info.endpoint,
    nouns: ['container, network or volume', 'containers, networks or volumes'],
    abandoned,
  };
}
