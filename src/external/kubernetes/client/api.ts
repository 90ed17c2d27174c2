import type { IncomingMessage } from 'node:http';
import type { RequestOptions } from 'node:https';
import { JSON, parseDate, process, wallTime } from '../../../base/builtins';
import { CheckError, codeOf, messageOf } from '../../../base/errors';
import type { ClusterOptions } from '../../../base/probe';
import { shownAddress } from '../../../base/secrets';
import { printable } from '../../../base/text';
import { now, sleep, withDeadline } from '../../../track';
import { loadClusterAccess, type ClientLibrary, type ClusterAccess } from './config';
import { forgetCredentials, withCredential } from './credentials';

// The client library gives the address, the certificates and the credentials. Its generated calls cannot ask for metadata only.

export interface ApiRequest {
  readonly method?: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  readonly path: string;
  readonly query?: Readonly<Record<string, string | undefined>>;
  readonly body?: object;
  readonly accept?: string;
  /** As it reads after "may not", such as `list namespaces`. */
  readonly purpose: string;
}

/** An answer that is no success. */
class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly retryAfter: number | undefined,
    message: string,
  ) {
    super(message);
  }
}

const REQUEST_TIMEOUT = 10_000;
const PAGE_SIZE = '500';
const MOST_RETRIES = 5;
const LONGEST_DELAY = 10_000;
const LONGEST_BACKOFF = 1000;
// What is not deleted stays for good, so a change outwaits a restart of the server.
const PATIENCE_OF_A_CHANGE = 3;
const LOST = /^(ECONNREFUSED|ECONNRESET|EPIPE|ETIMEDOUT|EHOSTUNREACH|ENETUNREACH|EAI_AGAIN)$/;
/** A server that has never answered is more likely a wrong address than away for a moment. */
const answered = new Set<string>();

/** The HTTP status behind an error of `KubernetesApi`. */
export function statusOf(error: unknown): number | undefined {
  if (error instanceof Refusal) return error.status;
  return error instanceof CheckError ? statusOf(error.cause) : undefined;
}

function explain(error: unknown, purpose: string): string {
  if (error instanceof SyntaxError) return 'its answer is not that of an API server';
  if (!(error instanceof Refusal)) {
    const code = codeOf(error);
    if (code === 'ECONNREFUSED') return 'it cannot be reached (ECONNREFUSED): the connection was refused';
    if (/CERT|TLS|SSL|SIGNATURE/.test(code ?? ''))
      return `its certificate was not accepted (${code}: ${messageOf(error)})`;
    return `it cannot be reached (${code ?? messageOf(error)})`;
  }
  const meaning: Record<number, string> = {
    401: 'it refused the credentials',
    403: `this user may not ${purpose}`,
    410: 'the list kept expiring',
    429: 'it kept asking us to slow down',
  };
  return `${meaning[error.status] ?? `it could not ${purpose}`} (${error.status}${error.message && `: ${error.message}`})`;
}

function refusalOf({ statusCode = 0, headers }: IncomingMessage, text: string): Refusal {
  const said = /"message"\s*:\s*"((?:[^"\\]|\\.)*)"/.exec(text)?.[1]?.replaceAll('\\"', '"');
  const retryAfter = Number(headers['retry-after']);
  return new Refusal(statusCode, retryAfter >= 0 ? retryAfter * 1000 : undefined, said ?? '');
}

/** One API server, by its conventions. Every failure is a `CheckError` that names the server and the cause. */
export class KubernetesApi {
  /** How far the server's clock is ahead of ours. */
  #skew: number = 0;
  #access: ClusterAccess;

  constructor(
    private readonly library: ClientLibrary,
    private readonly options: ClusterOptions,
  ) {
    this.#access = loadClusterAccess(library, options);
  }

  get #url(): string {
    return this.#access.config.getCurrentCluster()?.server ?? '';
  }

  /** For people to read. */
  get server(): string {
    return shownAddress(this.#url);
  }

  /** That of the context, which kubectl uses where none is given. */
  get defaultNamespace(): string {
    const { config } = this.#access;
    return config.getContextObject(config.currentContext)?.namespace ?? 'default';
  }

  /** By the server's clock, which its timestamps are from. */
  get time(): number {
    return wallTime() + this.#skew;
  }

  failure(text: string, cause?: unknown): CheckError {
    return new CheckError(printable(`the Kubernetes API at ${this.server}: ${text}`), { cause });
  }

  async list<Item>(request: ApiRequest): Promise<Item[]> {
    for (let restarts = 0; ; restarts++) {
      try {
        const pages: Item[][] = [];
        let next: string | undefined;
        do {
          const query = { ...request.query, limit: PAGE_SIZE, continue: next };
          const page = await this.send<{ items?: Item[] | null; metadata?: { continue?: string } }>({
            ...request,
            query,
          });
          if (page.items === undefined) throw this.failure(`its answer is no list, when asked to ${request.purpose}`);
          pages.push(page.items ?? []);
          next = page.metadata?.continue || undefined;
        } while (next);
        return pages.flat();
      } catch (error) {
        // The continue token has expired, and only a new start gives a consistent list.
        if (statusOf(error) !== 410 || restarts === MOST_RETRIES) throw error;
      }
    }
  }

  async send<Answer>(request: ApiRequest): Promise<Answer> {
    const { requestTimeout = REQUEST_TIMEOUT } = this.options;
    const deadline = now() + requestTimeout * (request.method ? PATIENCE_OF_A_CHANGE : 1);
    let hasReloaded = false;
    for (let retries = 0; ; retries++) {
      try {
        return await withDeadline(requestTimeout, (signal) => this.#exchange<Answer>(request, signal));
      } catch (error) {
        if (statusOf(error) === 401 && !hasReloaded) {
          // A token may have been rotated.
          hasReloaded = true;
          forgetCredentials();
          this.#access = loadClusterAccess(this.library, this.options);
          continue;
        }
        const isWorthIt = this.#isAway(error, request)
          ? now() < deadline
          : retries < MOST_RETRIES && asksForRetry(error, request);
        if (!isWorthIt) throw this.failure(explain(error, request.purpose), error);
        const asked = error instanceof Refusal ? error.retryAfter : undefined;
        await sleep(Math.min(LONGEST_DELAY, asked ?? Math.min(LONGEST_BACKOFF, 100 * 2 ** retries)));
      }
    }
  }

  /** Whether the server is restarting or cut off, and the request can safely be made again. A POST may have been carried out. */
  #isAway(error: unknown, { method }: ApiRequest): boolean {
    if (!answered.has(this.server)) return false;
    if (method === 'POST') return codeOf(error) === 'ECONNREFUSED';
    return error instanceof Refusal ? error.status >= 500 : LOST.test(codeOf(error) ?? '');
  }

  async #exchange<Answer>(
    { method = 'GET', path, query = {}, body, accept }: ApiRequest,
    signal: AbortSignal,
  ): Promise<Answer> {
    const url = new URL(this.#url.replace(/\/$/, '') + path);
    for (const [key, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(key, value);
    const content = body && JSON.stringify(body);
    const headers = {
      ...this.#access.headers,
      accept: accept ?? 'application/json',
      ...(content && {
        'content-type': method === 'PATCH' ? 'application/json-patch+json' : 'application/json',
        'content-length': Buffer.byteLength(content),
      }),
    };
    const options: RequestOptions = { method, headers, signal };
    await (await withCredential(this.#access.config, signal)).applyToHTTPSOptions(options);
    const { request } = process.getBuiltinModule(url.protocol === 'http:' ? 'node:http' : 'node:https');
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request(url, options, resolve).on('error', reject).end(content),
    );
    const text = await process.getBuiltinModule('node:stream/consumers').text(response);
    answered.add(this.server);
    this.#skew = parseDate(response.headers.date ?? '') - wallTime() || 0;
    if ((response.statusCode ?? 0) >= 300) throw refusalOf(response, text);
    return JSON.parse(text) as Answer;
  }
}

/** A conflict means that a generated name was taken, or that the object has changed. For a deletion it is final. */
function asksForRetry(error: unknown, { method }: ApiRequest): boolean {
  if (!(error instanceof Refusal)) return false;
  if (error.status === 409) return method !== 'DELETE';
  return error.status === 429 || (error.status >= 500 && error.retryAfter !== undefined);
}
