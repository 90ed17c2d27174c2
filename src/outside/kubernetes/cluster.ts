import type * as Client from '@kubernetes/client-node' with { 'resolution-mode': 'import' };
import { sleep, withDeadline } from '../../core';
import { CheckError, codeOf, messageOf } from '../../model/errors';
import type { Labels } from '../../model/labels';
import type { ClusterOptions } from '../../model/probe';
import { printable } from '../../model/text';
import { loadClientLibrary, loadClusterConfig, type ClientLibrary } from './config';
import { forgetCredentials, withCredential } from './credentials';

export interface ClusterNamespace {
  readonly name: string;
  readonly uid: string;
  readonly labels: Labels;
  readonly annotations: Labels;
  readonly created: number;
  readonly isTerminating: boolean;
  readonly finalizers: readonly string[];
  /** Those that hold, as `Type: message`. */
  readonly conditions: readonly string[];
}

const PAGE_SIZE = 500;
const MOST_RETRIES = 5;
const LONGEST_RETRY_DELAY = 10_000;

const statusOf = (error: unknown): number | undefined => {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'number' ? code : statusOfCause(error);
};
const statusOfCause = (error: unknown): number | undefined =>
  error instanceof CheckError ? statusOf(error.cause) : undefined;

function toNamespace({ metadata = {}, spec, status }: Client.V1Namespace): ClusterNamespace {
  return {
    name: metadata.name ?? '',
    uid: metadata.uid ?? '',
    labels: { ...metadata.labels },
    annotations: { ...metadata.annotations },
    created: Number(metadata.creationTimestamp),
    isTerminating: status?.phase === 'Terminating' || Boolean(metadata.deletionTimestamp),
    finalizers: [...(metadata.finalizers ?? []), ...(spec?.finalizers ?? [])],
    conditions: (status?.conditions ?? [])
      .filter(({ status }) => status === 'True')
      .map(({ type, message }) => (message ? `${type}: ${message}` : type)),
  };
}

function explain(error: unknown, verb: string): string {
  const status = statusOf(error);
  if (status === undefined) return `it cannot be reached (${codeOf(error) ?? messageOf(error)})`;
  const { body } = error as { body?: unknown };
  const said =
    typeof body === 'string'
      ? /"message"\s*:\s*"((?:[^"\\]|\\.)*)"/.exec(body)?.[1]?.replaceAll('\\"', '"')
      : (body as { message?: string } | undefined)?.message;
  const meaning: Record<number, string> = {
    401: 'it refused the credentials',
    403: `this user may not ${verb} namespaces`,
    410: 'the list kept expiring',
    429: 'it kept asking us to slow down',
  };
  return `${meaning[status] ?? `it could not ${verb} namespaces`} (${status}${said ? `: ${said}` : ''})`;
}

/** The namespaces of one cluster. Every failure is a `CheckError` that names the server. */
export class Cluster {
  #config: Client.KubeConfig;

  private constructor(
    private readonly library: ClientLibrary,
    private readonly options: ClusterOptions,
  ) {
    this.#config = loadClusterConfig(library, options);
  }

  static async open(options: ClusterOptions): Promise<Cluster> {
    return new Cluster(await loadClientLibrary(), options);
  }

  get server(): string {
    return this.#config.getCurrentCluster()?.server ?? '';
  }

  async list(labelSelector?: string): Promise<ClusterNamespace[]> {
    for (let restarts = 0; ; restarts++) {
      try {
        const namespaces: ClusterNamespace[] = [];
        let next: string | undefined;
        do {
          const page = await this.#call('list', (api) =>
            api.listNamespace({ limit: PAGE_SIZE, _continue: next, labelSelector }),
          );
          if (!Array.isArray(page.items))
            throw new CheckError(`the Kubernetes API at ${this.server}: its answer is no list of namespaces`);
          namespaces.push(...page.items.map(toNamespace));
          next = page.metadata?._continue || undefined;
        } while (next);
        return namespaces;
      } catch (error) {
        // The continue token has expired, and only a new start gives a consistent list.
        if (statusOf(error) !== 410 || restarts === MOST_RETRIES) throw error;
      }
    }
  }

  async create(prefix: string, labels: Labels, annotations: Labels): Promise<ClusterNamespace> {
    return toNamespace(
      await this.#call('create', (api) =>
        api.createNamespace({ body: { metadata: { generateName: prefix, labels, annotations } } }),
      ),
    );
  }

  async annotate({ name }: ClusterNamespace, key: string, value: string): Promise<void> {
    const path = `/metadata/annotations/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;
    await this.#call('patch', (api) => api.patchNamespace({ name, body: [{ op: 'add', path, value }] }));
  }

  /** Deletes this very namespace, never a later one of the same name. */
  async delete({ name, uid }: Pick<ClusterNamespace, 'name' | 'uid'>): Promise<void> {
    await this.#call('delete', (api) => api.deleteNamespace({ name, body: { preconditions: { uid } } })).catch(
      (error: unknown) => {
        // It is gone, on its way, or replaced.
        if (statusOf(error) !== 404 && statusOf(error) !== 409) throw error;
      },
    );
  }

  async #call<T>(verb: string, request: (api: Client.CoreV1Api) => Promise<T>): Promise<T> {
    for (let retries = 0; ; retries++) {
      try {
        return await withDeadline(this.options.requestTimeout ?? 10_000, async (signal) =>
          request(await this.#api(signal)),
        );
      } catch (error) {
        const status = statusOf(error);
        const retryAfter = Number((error as { headers?: Record<string, string> }).headers?.['retry-after']);
        if (status === 401 && retries === 0) {
          // A token may have been rotated.
          forgetCredentials();
          this.#config = loadClusterConfig(this.library, this.options);
        } else if (
          (status === 429 || (status !== undefined && status >= 500 && retryAfter >= 0)) &&
          retries < MOST_RETRIES
        ) {
          await sleep(Math.min(LONGEST_RETRY_DELAY, retryAfter >= 0 ? retryAfter * 1000 : 100 * 2 ** retries));
        } else {
          throw new CheckError(printable(`the Kubernetes API at ${this.server}: ${explain(error, verb)}`), {
            cause: error,
          });
        }
      }
    }
  }

  async #api(signal: AbortSignal): Promise<Client.CoreV1Api> {
    const { CoreV1Api, createConfiguration, ServerConfiguration } = this.library;
    const pre = (request: Client.RequestContext): Promise<Client.RequestContext> => (
      request.setSignal(signal),
      Promise.resolve(request)
    );
    const promiseMiddleware = [{ pre, post: (response: Client.ResponseContext) => Promise.resolve(response) }];
    return new CoreV1Api(
      createConfiguration({
        baseServer: new ServerConfiguration(this.server, {}),
        authMethods: { default: await withCredential(this.#config, signal) },
        promiseMiddleware,
      }),
    );
  }
}
