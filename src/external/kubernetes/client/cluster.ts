import { parseDate } from '../../../base/builtins';
import type { Labels } from '../../../base/labels';
import type { ClusterOptions } from '../../../base/probe';
import { KubernetesApi, statusOf } from './api';
import { loadClientLibrary, type ClientLibrary } from './config';
import { toMetadata, type Metadata, type RawMetadata } from './metadata';

export interface ClusterNamespace extends Metadata {
  readonly annotations: Labels;
  /** Those that hold, as `Type: message`. */
  readonly conditions: readonly string[];
  /** When its deletion was asked for, if no controller has begun on it yet. */
  readonly untouchedSince: number | undefined;
}

interface RawNamespace {
  readonly metadata?: RawMetadata;
  readonly spec?: { readonly finalizers?: readonly string[] };
  readonly status?: {
    readonly phase?: string;
    readonly conditions?: readonly { readonly type: string; readonly status: string; readonly message?: string }[];
  };
}

const NAMESPACES = '/api/v1/namespaces';
// The namespace controller waits five seconds on purpose, and then sets conditions.
const LONGEST_UNTOUCHED = 9000;

function toNamespace({ metadata = {}, spec, status: { phase, conditions = [] } = {} }: RawNamespace): ClusterNamespace {
  const { deletionTimestamp, finalizers = [], annotations } = metadata;
  return {
    ...toMetadata(metadata),
    annotations: { ...annotations },
    isTerminating: phase === 'Terminating' || Boolean(deletionTimestamp),
    finalizers: [...finalizers, ...(spec?.finalizers ?? [])],
    conditions: conditions
      .filter(({ status }) => status === 'True')
      .map(({ type, message }) => (message ? `${type}: ${message}` : type)),
    untouchedSince: deletionTimestamp && conditions.length === 0 ? parseDate(deletionTimestamp) : undefined,
  };
}

/** The namespaces of one cluster. */
export class Cluster {
  private constructor(
    readonly api: KubernetesApi,
    readonly library: ClientLibrary,
  ) {}

  static async open(options: ClusterOptions): Promise<Cluster> {
    const library = await loadClientLibrary();
    return new Cluster(new KubernetesApi(library, options), library);
  }

  async list(labelSelector?: string): Promise<ClusterNamespace[]> {
    const request = { path: NAMESPACES, query: { labelSelector }, purpose: 'list namespaces' };
    return (await this.api.list<RawNamespace>(request)).map(toNamespace);
  }

  /** Whether a deletion has been left lying, and the account that a controller makes in every namespace is missing too. */
  async lacksControllers(namespaces: readonly ClusterNamespace[]): Promise<boolean> {
    if (!namespaces.some(({ untouchedSince = Infinity }) => this.api.time - untouchedSince > LONGEST_UNTOUCHED))
      return false;
    return this.api
      .send({ path: `${NAMESPACES}/default/serviceaccounts/default`, purpose: 'get service accounts' })
      .then(
        () => false,
        (error: unknown) => statusOf(error) === 404,
      );
  }

  async create(prefix: string, labels: Labels, annotations: Labels): Promise<ClusterNamespace> {
    const body = { metadata: { generateName: prefix, labels, annotations } };
    return toNamespace(await this.api.send({ method: 'POST', path: NAMESPACES, body, purpose: 'create namespaces' }));
  }

  async annotate({ name }: ClusterNamespace, key: string, value: string): Promise<void> {
    const body = [
      { op: 'add', path: `/metadata/annotations/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`, value },
    ];
    await this.api.send({ method: 'PATCH', path: `${NAMESPACES}/${name}`, body, purpose: 'patch namespaces' });
  }

  /** Deletes this very namespace, never a later one of the same name. */
  async delete({ name, uid }: Pick<ClusterNamespace, 'name' | 'uid'>): Promise<void> {
    const body = { preconditions: { uid } };
    await this.api
      .send({ method: 'DELETE', path: `${NAMESPACES}/${name}`, body, purpose: 'delete namespaces' })
      .catch((error: unknown) => {
        // It is gone, on its way, or replaced.
        if (statusOf(error) !== 404 && statusOf(error) !== 409) throw error;
      });
  }
}
