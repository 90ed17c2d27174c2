import { brief } from '../../../base/errors';
import type { KubernetesApi } from './api';

/** A kind of object that the cluster can list. */
export interface ObjectType {
  readonly kind: string;
  /** The core group has no name. */
  readonly group: string;
  readonly version: string;
  readonly plural: string;
  /** All that kubectl calls it, without its group. */
  readonly names: readonly string[];
  readonly categories: readonly string[];
  readonly canBeDeleted: boolean;
}

export interface Discovery {
  /** The core group first, and each in its preferred version. */
  readonly types: readonly ObjectType[];
  /** The groups whose own server did not answer. */
  readonly unanswered: readonly string[];
}

interface RawGroup {
  readonly name: string;
  readonly versions?: readonly {
    readonly version: string;
    readonly freshness?: string;
    readonly resources?: readonly {
      readonly resource: string;
      readonly singularResource?: string;
      readonly responseKind?: { readonly kind: string };
      readonly verbs?: readonly string[];
      readonly shortNames?: readonly string[];
      readonly categories?: readonly string[];
    }[];
  }[];
}

// All groups in one answer, which Kubernetes gives from 1.27 on.
const AGGREGATED = ['v2', 'v2beta1'].map(
  (version) => `application/json;g=apidiscovery.k8s.io;v=${version};as=APIGroupDiscoveryList`,
);

export const fullNameOf = ({ plural, group }: ObjectType): string => (group ? `${plural}.${group}` : plural);

export const pathOf = ({ group, version, plural }: ObjectType): string =>
  `${group ? `/apis/${group}` : '/api'}/${version}/${plural}`;

function typesOf({ name: group, versions = [] }: RawGroup): ObjectType[] {
  const all = versions.flatMap(({ version, resources = [] }) =>
    resources
      .filter(({ verbs }) => verbs?.includes('list'))
      .map(({ resource: plural, singularResource, responseKind, verbs, shortNames = [], categories = [] }) => {
        const kind = responseKind?.kind ?? plural;
        const names = [...new Set([plural, singularResource || plural, kind.toLowerCase(), ...shortNames])];
        return { kind, group, version, plural, names, categories, canBeDeleted: verbs?.includes('delete') === true };
      }),
  );
  return all.filter((type) => all.find(({ plural }) => plural === type.plural) === type);
}

export async function discover(api: KubernetesApi): Promise<Discovery> {
  const ask = async (path: string): Promise<RawGroup[]> => {
    const { items } = await api.send<{ items?: (Omit<RawGroup, 'name'> & { metadata?: { name?: string } })[] }>({
      path,
      accept: [...AGGREGATED, 'application/json'].join(),
      purpose: 'list the kinds of object',
    });
    if (!items) throw api.failure('the option resources needs Kubernetes 1.27 or later');
    return items.map(({ metadata, versions }) => ({ name: metadata?.name ?? '', versions }));
  };
  const groups = (await Promise.all(['/api', '/apis'].map(ask))).flat();
  const isStale = ({ versions }: RawGroup): boolean =>
    versions?.some(({ freshness }) => freshness === 'Stale') === true;
  return {
    types: groups.filter((group) => !isStale(group)).flatMap(typesOf),
    unanswered: groups.filter(isStale).map(({ name }) => name),
  };
}

/** The types that `kubectl get NAME` would list. */
export function typesNamed(name: string, { types, unanswered }: Discovery, api: KubernetesApi): ObjectType[] {
  const [, first = '', rest = ''] = /^([^.]*)\.?(.*)$/s.exec(name.toLowerCase()) ?? [];
  const group = rest.replace(/^v\d+((alpha|beta)\d+)?(\.|$)/, '');
  const isInGroup = (type: ObjectType): boolean => rest === '' || `${type.group}.`.startsWith(`${group}.`);
  const named = types.find((type) => type.names.includes(first) && isInGroup(type));
  const found = named ? [named] : types.filter(({ categories }) => categories.includes(name));
  if (found.length > 0) return found;
  const doubt = unanswered.length > 0 ? `, though it could not ask ${unanswered.join(', ')}` : '';
  throw api.failure(`it knows no kind ${brief(name)}${doubt}; kubectl api-resources lists those that it does`);
}
