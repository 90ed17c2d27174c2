import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { json } from 'node:stream/consumers';
import { Project } from './project';

type Fault =
  { status: number; headers?: Record<string, string>; when?: (url: URL, method: string) => boolean } | 'hang';

/** A stand-in for the namespace endpoints of a Kubernetes API server, to inject faults. It serves two a page. */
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
    const from = searchParams.get('continue') ?? '';
    const rest = [...this.namespaces.keys()].sort().filter((name) => name > from);
    const page = searchParams.has('limit') ? rest.slice(0, 2) : rest;
    return {
      kind: 'NamespaceList',
      apiVersion: 'v1',
      metadata: { continue: rest.length > page.length ? page.at(-1) : undefined },
      items: page.map((name) => this.namespaces.get(name)),
    };
  }

  async #serve(request: http.IncomingMessage, response: http.ServerResponse) {
    const url = new URL(request.url!, 'http://stand-in');
    const body: any = await json(request).catch(() => undefined);
    this.requests.push(`${request.method} ${url.pathname}`);
    const next = this.faults[0];
    if (next === 'hang') return;
    const fault = next && (next.when?.(url, request.method!) ?? true) ? (this.faults.shift(), next) : undefined;
    const name = url.pathname.split('/')[4];
    const answer = () => {
      if (request.headers.authorization !== `Bearer ${this.token}`) return 401;
      if (!name) return request.method === 'POST' ? this.#create(body.metadata) : this.#list(url);
      return this.namespaces.delete(name) ? {} : 404;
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
