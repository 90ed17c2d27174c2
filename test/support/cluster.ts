import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { json } from 'node:stream/consumers';
import { Project } from './project';

type Fault = { status: number; headers?: Record<string, string>; when?: (url: URL) => boolean } | 'hang';

/** A stand-in for the namespace endpoints of a Kubernetes API server, after the API's reference. It serves two a page. */
export class StandIn {
  readonly namespaces = new Map<string, any>();
  readonly faults: Fault[] = [];
  readonly requests: string[] = [];
  token = 'secret-token';
  readonly #server = http.createServer((request, response) => void this.#serve(request, response));

  async listen() {
    for (const name of ['default', 'kube-node-lease', 'kube-public', 'kube-system']) this.#create({ name });
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.#server.address() as any).port}`;
  }

  close() {
    this.#server.close().closeAllConnections();
  }

  #create({ generateName, name = generateName + randomBytes(3).toString('hex').slice(1), labels, ...rest }: any) {
    const isLabel = (value: string) => /^([a-z0-9]([\w.-]{0,61}[a-z0-9])?)?$/i.test(value);
    if (!/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(name) || !Object.values<string>(labels ?? {}).every(isLabel))
      return 422;
    if (this.namespaces.has(name)) return 409;
    const metadata = {
      ...rest,
      name,
      uid: randomUUID(),
      creationTimestamp: new Date().toISOString().replace(/\.\d+/, ''),
      labels: { ...labels, 'kubernetes.io/metadata.name': name },
    };
    this.namespaces.set(name, {
      kind: 'Namespace',
      apiVersion: 'v1',
      metadata,
      spec: { finalizers: ['kubernetes'] },
      status: { phase: 'Active' },
    });
    return this.namespaces.get(name);
  }

  #list({ searchParams }: URL) {
    const [label, from] = [searchParams.get('labelSelector'), searchParams.get('continue') ?? ''];
    const rest = [...this.namespaces.keys()]
      .sort()
      .filter((name) => name > from && (!label || label in this.namespaces.get(name).metadata.labels));
    const page = searchParams.has('limit') ? rest.slice(0, 2) : rest;
    return {
      kind: 'NamespaceList',
      apiVersion: 'v1',
      metadata: { continue: rest.length > page.length ? page.at(-1) : undefined },
      items: page.map((name) => this.namespaces.get(name)),
    };
  }

  #change(method: string, namespace: any, body: any) {
    const { metadata } = namespace;
    if (method === 'DELETE') {
      if (body?.preconditions && body.preconditions.uid !== metadata.uid) return 409;
      metadata.deletionTimestamp = new Date().toISOString();
      namespace.status = {
        phase: 'Terminating',
        conditions: [
          { type: 'NamespaceDeletionContentFailure', status: 'False' },
          ...(metadata.finalizers?.length
            ? [
                {
                  type: 'NamespaceFinalizersRemaining',
                  status: 'True',
                  message: 'Some content has finalizers remaining',
                },
              ]
            : []),
        ],
      };
    }
    for (const { path, value } of method === 'PATCH' ? body : []) {
      const [, , field, key] = path.split('/');
      if (key) metadata[field][key.replaceAll('~1', '/')] = value;
      else metadata[field] = value;
    }
    // The namespace controller takes a moment.
    if (metadata.deletionTimestamp && !metadata.finalizers?.length)
      setTimeout(() => this.namespaces.get(metadata.name) === namespace && this.namespaces.delete(metadata.name), 100);
    return namespace;
  }

  async #serve(request: http.IncomingMessage, response: http.ServerResponse) {
    const url = new URL(request.url!, 'http://stand-in');
    const body: any = await json(request).catch(() => undefined);
    this.requests.push(`${request.method} ${url.pathname}`);
    const next = this.faults[0];
    if (next === 'hang') return;
    const fault = next && (next.when?.(url) ?? true) ? (this.faults.shift(), next) : undefined;
    const name = url.pathname.split('/')[4];
    const answer = () => {
      if (request.headers.authorization !== `Bearer ${this.token}`) return 401;
      if (!name) return request.method === 'POST' ? this.#create(body.metadata) : this.#list(url);
      if (request.method === 'PATCH' && request.headers['content-type'] !== 'application/json-patch+json') return 415;
      return this.namespaces.has(name) ? this.#change(request.method!, this.namespaces.get(name), body) : 404;
    };
    const result = fault?.status ?? answer();
    const status = typeof result === 'number' ? result : request.method === 'POST' ? 201 : 200;
    response.writeHead(status, { 'content-type': 'application/json', ...fault?.headers });
    response.end(
      JSON.stringify(
        status < 400
          ? result
          : { kind: 'Status', apiVersion: 'v1', status: 'Failure', message: http.STATUS_CODES[status], code: status },
      ),
    );
  }
}

export function kubeconfigFor(server: string, token: string) {
  return JSON.stringify({
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': 'test',
    clusters: [{ name: 'test', cluster: { server, 'insecure-skip-tls-verify': true } }],
    users: [
      { name: 'test', user: { token } },
      { name: 'stranger', user: { token: 'wrong' } },
    ],
    contexts: ['test', 'stranger'].map((name) => ({ name, context: { cluster: 'test', user: name } })),
  });
}

export async function startStandIn() {
  const standIn = new StandIn();
  const server = await standIn.listen();
  const home = new Project({ config: kubeconfigFor(server, standIn.token) }, { linked: false });
  const stop = () => {
    standIn.close();
    home[Symbol.dispose]();
  };
  return { standIn, server, kubeconfig: home.path('config'), stop, [Symbol.dispose]: stop };
}

/** The throwaway cluster whose kubeconfig TEST_KUBECONFIG names, or else the stand-in. */
export async function startCluster() {
  const real = process.env.TEST_KUBECONFIG;
  const { kubeconfig, stop } = real ? { kubeconfig: real, stop() {} } : await startStandIn();
  const { CoreV1Api, KubeConfig } = await import('@kubernetes/client-node');
  const config = new KubeConfig();
  config.loadFromFile(kubeconfig);
  return { kubeconfig, stop, api: config.makeApiClient(CoreV1Api) };
}
