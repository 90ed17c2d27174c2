import { hasLabels, type Labels } from '../../base/labels';
import { optionsOf, type ProbeRequest } from '../../base/probe';
import type { Resource } from '../../base/resource';
import { isOtherRun, RUN_LABEL, runNamedBy } from '../../base/run-id';
import { textMatcher } from '../../base/text';
import type { Details } from '../../kinds';
import {
  addProver,
  buildOutside,
  NameMatcher,
  recentApiCalls,
  shareEvidence,
  watchApiCalls,
  type NamedEvidence,
} from '../evidence';
import { Cluster, type ClusterNamespace } from './client/cluster';
import { ANNOTATIONS } from './client/marks';
import { kindOfOwner, listObjects, type ClusterObject, type Listing } from './client/objects';
import { describeNamespace, describeObject } from './describe';
import { evidenceSoFar, keysOf, uidsToldTo, type Reader } from './evidence';
import { OBJECT_CALLS } from './patterns';

const NO_CONTROLLERS =
  'this cluster runs no namespace controller, as under envtest, so a deleted namespace never goes; those that are being deleted count as gone';
const NOTHING: Listing = { objects: [], searched: new Set(), unanswered: [] };
const nameMatcher = new NameMatcher();
let reader: Reader | undefined;

const currentEvidence = (): NamedEvidence[] => (reader ? evidenceSoFar(reader) : []);
const keysOfNamespace = ({ uid, name }: ClusterNamespace): string[] => keysOf(uid, ['namespace', 'ns'], name);
const keysOfObject = ({ uid, type, name, namespace }: ClusterObject): string[] =>
  keysOf(uid, type.names, name, namespace);

/** By uid, how many objects each one owns, directly or not. */
function countOwned(byUid: ReadonlyMap<string, ClusterObject>): Map<string, number> {
  const counts = new Map<string, number>();
  for (const object of byUid.values()) {
    const owners = new Set([object]);
    for (const { owner } of owners)
      if (owner && byUid.has(owner.uid)) owners.add(byUid.get(owner.uid) as ClusterObject);
    for (const { uid } of [...owners].slice(1)) counts.set(uid, (counts.get(uid) ?? 0) + 1);
  }
  return counts;
}

export async function collect(request: ProbeRequest): Promise<Resource[]> {
  const options = optionsOf(request.options.kubernetes);
  const cluster = await Cluster.open(options);
  const { api } = cluster;
  reader = { defaultNamespace: api.defaultNamespace, loadAllYaml: cluster.library.loadAllYaml };
  if (options.resources) watchApiCalls(OBJECT_CALLS);
  addProver(uidsToldTo);
  shareEvidence(currentEvidence);
  const evidence = currentEvidence();
  const { objects, searched, unanswered } = options.resources ? await listObjects(api, options.resources) : NOTHING;
  // After the objects, so that each one's namespace is there unless it has gone with it.
  const namespaces = await cluster.list();
  const neverGo = await cluster.lacksControllers(namespaces);
  // A cluster that is made anew at the same address has another kube-system.
  request.source(
    namespaces.find(({ name }) => name === 'kube-system')?.uid ?? api.server,
    `Kubernetes ${options.resources ? 'objects' : 'namespaces'} at ${api.server}`,
  );
  if (neverGo) request.note(NO_CONTROLLERS);
  if (unanswered.length > 0)
    request.note(`the objects of ${unanswered.join(', ')} were not checked, as that API did not answer`);

  const actions = nameMatcher.resolve(evidence, [
    ...namespaces.map((namespace) => ({ id: namespace.uid, keys: keysOfNamespace(namespace) })),
    ...objects.map((object) => ({ id: object.uid, keys: keysOfObject(object) })),
  ]);
  const told = new Set(recentApiCalls().flatMap(uidsToldTo));
  const hasLabel = (labels: Labels): boolean => hasLabels(labels, options.label);
  const build = <K extends 'k8s-namespace' | 'k8s-object'>(
    kind: K,
    details: Details<K> & Pick<Details<'k8s-object'>, 'uid' | 'labels' | 'state'>,
    keys: string[],
    counts: boolean,
  ): Resource => {
    const { uid, labels, state } = details;
    return buildOutside(kind, `${kind}:${uid}`, details, actions.get(uid), {
      keys,
      runValue: runNamedBy(labels),
      toldId: told.has(uid) ? uid : undefined,
      isExcused: !counts || !hasLabel(labels) || isOtherRun(labels[RUN_LABEL]),
      isLeavingSlowly: state === 'terminating',
    });
  };

  const isNamed = options.name === undefined ? () => true : textMatcher(options.name);
  const isLookedAt = ({ name, annotations, labels, isTerminating }: ClusterNamespace): boolean =>
    isNamed(name) && !annotations[ANNOTATIONS.kept] && !isOtherRun(labels[RUN_LABEL]) && !(isTerminating && neverGo);
  const homes = new Map(namespaces.map((namespace) => [namespace.name, namespace]));
  const byUid = new Map(objects.map((object) => [object.uid, object]));
  const owned = countOwned(byUid);

  function fromObject(object: ClusterObject): Resource {
    const { uid, namespace, owner, isClusters, isTerminating } = object;
    const [home, whole] = [homes.get(namespace ?? ''), byUid.get(owner?.uid ?? '')];
    // The garbage collector is about to take what has lost its owner.
    const isOrphan = owner !== undefined && !whole && searched.has(kindOfOwner(owner));
    const isByController = whole !== undefined && owner?.controller === true;
    const counts =
      (namespace === undefined || (home !== undefined && isLookedAt(home))) &&
      (actions.has(uid) || !(isClusters || isByController));
    const partOf =
      whole && hasLabel(whole.labels)
        ? `k8s-object:${whole.uid}`
        : home && hasLabel(home.labels)
          ? `k8s-namespace:${home.uid}`
          : undefined;
    const details = describeObject(
      object,
      isTerminating || isOrphan || home?.isTerminating === true,
      owned.get(uid) ?? 0,
    );
    return build('k8s-object', { ...details, partOf }, keysOfObject(object), counts);
  }
  return [
    ...namespaces.map((one) => build('k8s-namespace', describeNamespace(one), keysOfNamespace(one), isLookedAt(one))),
    ...objects.map(fromObject),
  ];
}
