import type { ClientRequest } from 'node:http';
import { wallTime } from '../../base/builtins';
import { noteOutwardActivity } from '../../kinds';
import { currentScope, listenTo, noteWaits, strayOwner, traceHere, type Boundary } from '../../track';
import { RESPONSE_CHANNELS } from '../containers/requests';
import { keepBody, keepEvidence, tap, type ApiCall } from './evidence';

type Request = Pick<ClientRequest, 'method' | 'path' | 'host'> & {
  readonly socketPath?: string;
  readonly origin?: string | URL;
  getHeader?(name: string): string | number | string[] | undefined;
};

function endpointOf(request: Request): string | undefined {
  if (request.socketPath) return `unix://${request.socketPath}`;
  const host = request.origin ? new URL(request.origin).host : String(request.getHeader?.('host') ?? request.host);
  // That is all that undici shows of a Unix socket.
  return host === 'localhost' ? undefined : `tcp://${host}`;
}

const watchedPaths = new Set<RegExp>();
const calls = new WeakMap<object, ApiCall>();

function onRequest({ request }: { request: Request }, boundary: Boundary): void {
  const { method, path } = request;
  if (
    !/^(POST|PATCH|PUT)$/.test(method) ||
    calls.has(request) ||
    ![...watchedPaths].some((pattern) => pattern.test(path))
  )
    return;
  noteOutwardActivity();
  calls.set(request, {
    method,
    path,
    began: wallTime(),
    endpoint: endpointOf(request),
    body: '',
    scope: currentScope() ?? strayOwner(),
    trace: noteWaits(traceHere(boundary)),
  });
}

function onResponse({ request, response }: { request: object; response: { statusCode: number } }): void {
  const call = calls.get(request);
  // A PATCH, as in a server-side apply, has made something only if it is answered with 201.
  if (!call || (call.method === 'POST' ? response.statusCode >= 300 : response.statusCode !== 201)) return;
  noteOutwardActivity();
  keepEvidence(call);
  tap(response, call);
}

/** Starts noting the requests of `node:http` and `fetch` that may make something, and whose path matches. */
export function watchApiCalls(paths: RegExp): void {
  if (watchedPaths.has(paths) || watchedPaths.add(paths).size > 1) return;
  // Node 20 lacks the first, and publishes the second only once there is a socket.
  for (const name of ['http.client.request.created', 'http.client.request.start', 'undici:request:create'])
    listenTo(name, onRequest);
  for (const name of RESPONSE_CHANNELS) listenTo(name, onResponse);
  listenTo<{ request: object; chunk: unknown }>('undici:request:bodyChunkReceived', ({ request, chunk }) =>
    keepBody(calls.get(request), chunk),
  );
}
