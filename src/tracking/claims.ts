import { subscribe } from 'node:diagnostics_channel';
import type { ClientRequest, IncomingMessage } from 'node:http';
import { currentRunId, RUN_VARIABLE, testPart, testPartIn } from '../model/run-id';
import { ambient, currentTrace } from './context';
import { safely } from './faults';
import { traceHere } from './ledger';
import { realms } from './realms';
import type { Scope } from './scope';
import { OWN_MARK } from './spawns';
import type { Trace } from './trace';

// Containers and namespaces are made by other processes, so the tracker only has evidence of who asked for them.

export interface Claim {
  readonly scope: Scope | undefined;
  readonly trace: Trace;
}

/** One HTTP request that was answered with success. */
export interface ApiCall extends Claim {
  readonly path: string;
  /** Where it was sent, as a URL, if that can be told. */
  readonly endpoint: string | undefined;
  /** The start of the response. */
  readonly body: string;
}

const MOST_KEPT = 10_000;
const BODY_LIMIT = 4096;

const apiCalls: ApiCall[] = [];
const labelled = new Map<string, WeakRef<Scope>>();
const labels = new WeakMap<Scope, string>();
const watchedPaths: RegExp[] = [];
const requests = new WeakMap<object, { -readonly [Key in keyof ApiCall]: ApiCall[Key] }>();
let onAnswer: ((claim: Claim) => void) | undefined;
let callsSeen = 0;
let labelsMade = 0;

export const recentApiCalls = (): readonly ApiCall[] => apiCalls;
export const apiActivity = (): number => callsSeen;

/** Has `listener` told of a call or command whenever more of its answer has come. */
export function whenAnswered(listener: typeof onAnswer): void {
  onAnswer = listener;
}

export const noteAnswer = (claim: Claim): void => safely(() => onAnswer?.(claim));

type Request = Pick<ClientRequest, 'method' | 'path' | 'host'> & {
  readonly socketPath?: string;
  readonly origin?: string | URL;
  getHeader?(name: string): unknown;
};

function endpointOf(request: Request): string | undefined {
  if (request.socketPath) return `unix://${request.socketPath}`;
  const host = request.origin ? new URL(request.origin).host : String(request.getHeader?.('host') ?? request.host);
  // That is all that undici shows of a Unix socket.
  return host === 'localhost' ? undefined : `tcp://${host}`;
}

function onRequest(message: unknown): void {
  safely(() => {
    const { request } = message as { request: Request };
    if (
      request.method !== 'POST' ||
      requests.has(request) ||
      !watchedPaths.some((pattern) => pattern.test(request.path))
    )
      return;
    const scope = currentTrace()?.scope ?? ambient.suspect;
    callsSeen++;
    requests.set(request, {
      path: request.path,
      endpoint: endpointOf(request),
      body: '',
      scope,
      trace: traceHere(onRequest),
    });
  });
}

type Answered = Claim & { body: string };

function succeeded(request: object, status: number | undefined): Answered | undefined {
  const call = requests.get(request);
  if (!call || status === undefined || status >= 300) return undefined;
  callsSeen++;
  if (apiCalls.push(call) > MOST_KEPT) apiCalls.shift();
  return call;
}

function keep(call: Answered | undefined, chunk: unknown): void {
  if (!call || !(chunk instanceof Uint8Array) || call.body.length >= BODY_LIMIT) return;
  call.body += Buffer.from(chunk.subarray(0, BODY_LIMIT)).toString();
  noteAnswer(call);
}

/** Copies what goes into a stream. Listening for its data would start it flowing. */
export function tap(stream: { push(chunk: unknown, ...rest: never[]): boolean }, record: Answered): void {
  const push = stream.push.bind(stream);
  const value = (chunk: unknown, ...rest: never[]): boolean => (keep(record, chunk), push(chunk, ...rest));
  Object.defineProperty(stream, 'push', { value, configurable: true, writable: true });
}

/** Starts noting the POST requests of `node:http` and `fetch` whose path matches. */
export function watchApiCalls(paths: RegExp): void {
  if (watchedPaths.includes(paths) || watchedPaths.push(paths) > 1) return;
  // Node 20 lacks the first, and publishes the second only once there is a socket.
  for (const channel of ['http.client.request.created', 'http.client.request.start', 'undici:request:create'])
    subscribe(channel, onRequest);
  const listen = <T>(channel: string, listener: (message: T) => void): void =>
    subscribe(channel, (message) => safely(() => listener(message as T)));
  listen<{ request: object; response: IncomingMessage }>('http.client.response.finish', ({ request, response }) => {
    const call = succeeded(request, response.statusCode);
    if (call) tap(response, call);
  });
  listen<{ request: object; response: { statusCode: number } }>('undici:request:headers', ({ request, response }) =>
    succeeded(request, response.statusCode),
  );
  listen<{ request: object; chunk: unknown }>('undici:request:bodyChunkReceived', ({ request, chunk }) =>
    keep(requests.get(request), chunk),
  );
}

/** A value of HAVELEAKED_RUN that leads back to `scope` from any label or environment that it is put in. */
export function labelOf(scope: Scope): string {
  let label = labels.get(scope);
  if (!label) {
    const part = testPart(OWN_MARK, ++labelsMade);
    labels.set(scope, (label = (currentRunId() ?? OWN_MARK) + part));
    labelled.set(part, new WeakRef(scope));
    if (labelled.size > MOST_KEPT) labelled.delete(labelled.keys().next().value as string);
  }
  return label;
}

export function announce(scope: Scope): void {
  for (const { process } of realms()) process.env[RUN_VARIABLE] = labelOf(scope);
}

export function scopeAnnouncedAs(value: string | null | undefined): Scope | undefined {
  return labelled.get(testPartIn(value) ?? '')?.deref();
}

export function forgetClaims(): void {
  apiCalls.length = 0;
  labelled.clear();
}
