import type { KubernetesOptions } from '../../../base/probe';
import { statusOf, type KubernetesApi } from './api';
import { discover, fullNameOf, pathOf, typesNamed, type Discovery, type ObjectType } from './discovery';
import { toMetadata, type Metadata, type OwnerReference, type RawMetadata } from './metadata';

export interface ClusterObject extends Metadata {
  readonly type: ObjectType;
  readonly namespace: string | undefined;
  readonly owner: OwnerReference | undefined;
  /** The control plane has made it by itself. */
  readonly isClusters: boolean;
}

export interface Listing {
  /** Of the kinds that were asked for, and whatever owns them. */
  readonly objects: readonly ClusterObject[];
  /** The kinds that were listed, also in search of owners, as `Kind.group`. */
  readonly searched: ReadonlySet<string>;
  readonly unanswered: readonly string[];
}

const METADATA_ONLY = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1,application/json';
const AT_A_TIME = 8;
// A cluster makes these all the time, on behalf of whoever uses it.
const HOUSEKEEPING = /^(events(\.events\.k8s\.io)?|leases\.coordination\.k8s\.io)$/;
// A controller makes these for something of the user's, and leaves them when that is deleted.
const OUTLIVES_ITS_MAKER = /^(PersistentVolume|PersistentVolumeClaim|Pod|ReplicaSet|Job)$/;
const CONTROL_PLANE =
  /^(kube-(apiserver|controller-manager|scheduler)|kubelet|k3s|clusterrole-aggregation-controller|api-priority-and-fairness-.*)$/;

export const kindOfOwner = ({ kind, apiVersion }: OwnerReference): string =>
  `${kind}.${apiVersion.replace(/\/?[^/]*$/, '')}`;
const kindOf = ({ kind, group }: ObjectType): string => `${kind}.${group}`;

function toObject(type: ObjectType, metadata: RawMetadata): ClusterObject {
  const { namespace, name, ownerReferences: owners = [], managedFields = [] } = metadata;
  const isDefaultAccount = type.kind === 'ServiceAccount' && name === 'default';
  // A controller may fill in another's object, so all who wrote to it must be the control plane.
  const isByControlPlane =
    managedFields.length > 0 && managedFields.every(({ manager = '' }) => CONTROL_PLANE.test(manager));
  return {
    ...toMetadata(metadata),
    type,
    namespace,
    owner: owners.find(({ controller }) => controller) ?? owners[0],
    isClusters: isDefaultAccount || (isByControlPlane && !OUTLIVES_ITS_MAKER.test(type.kind)),
  };
}

/** Gives the objects, and the types that this user may not list. */
async function listTypes(api: KubernetesApi, types: readonly ObjectType[]): Promise<[ClusterObject[], ObjectType[]]> {
  const [queue, lists, forbidden] = [[...types], new Map<ObjectType, ClusterObject[]>(), new Set<ObjectType>()];
  async function work(): Promise<void> {
    for (let type; (type = queue.shift());) {
      const request = { path: pathOf(type), accept: METADATA_ONLY, purpose: `list ${fullNameOf(type)}` };
      try {
        const items = await api.list<{ metadata?: RawMetadata }>(request);
        lists.set(
          type,
          items.map(({ metadata = {} }) => toObject(type, metadata)),
        );
      } catch (error) {
        if (statusOf(error) === 403) forbidden.add(type);
        // Its definition has just been deleted, with all its objects.
        else if (statusOf(error) !== 404) throw ((queue.length = 0), error);
      }
    }
  }
  await Promise.all(Array.from({ length: AT_A_TIME }, work));
  return [types.flatMap((type) => lists.get(type) ?? []), types.filter((type) => forbidden.has(type))];
}

function chosen(
  resources: NonNullable<KubernetesOptions['resources']>,
  discovery: Discovery,
  api: KubernetesApi,
): ObjectType[] {
  const types =
    resources === 'all'
      ? discovery.types.filter((type) => type.canBeDeleted && !HOUSEKEEPING.test(fullNameOf(type)))
      : resources.flatMap((name) => typesNamed(name, discovery, api));
  return [...new Set(types)].filter((type) => fullNameOf(type) !== 'namespaces');
}

/** Lists the metadata of the objects that the option `resources` names. */
export async function listObjects(
  api: KubernetesApi,
  resources: NonNullable<KubernetesOptions['resources']>,
): Promise<Listing> {
  const discovery = await discover(api);
  const types = chosen(resources, discovery, api);
  const [listed, forbidden] = await listTypes(api, types);
  if (forbidden.length > 0)
    throw api.failure(
      `this user may not list ${forbidden.map(fullNameOf).join(', ')} (403); name only what it may list in the option resources`,
    );
  const [asked, searched] = [new Set(types.map(kindOf)), new Set(types.map(kindOf))];
  const [objects, spare] = [new Set(listed), new Map<string, ClusterObject>()];
  // A Pod is reported under its Deployment, even if only Pods were asked for.
  for (let latest = listed; latest.length > 0;) {
    const owners = latest.flatMap(({ owner }) => owner ?? []);
    const kinds = new Set(owners.map(kindOfOwner));
    const more = discovery.types.filter(
      (type) => kinds.has(kindOf(type)) && !asked.has(kindOf(type)) && type.kind !== 'Namespace',
    );
    const [found, closed] = await listTypes(api, more);
    for (const type of more) asked.add(kindOf(type));
    for (const type of more) if (!closed.includes(type)) searched.add(kindOf(type));
    for (const object of found) spare.set(object.uid, object);
    latest = [...new Set(owners.flatMap(({ uid }) => spare.get(uid) ?? []))].filter((owner) => !objects.has(owner));
    for (const owner of latest) objects.add(owner);
  }
  return { objects: [...objects], searched, unanswered: resources === 'all' ? discovery.unanswered : [] };
}
