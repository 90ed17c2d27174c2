import { subscribe } from 'node:diagnostics_channel';
import type { ClientRequest, IncomingMessage } from 'node:http';
import { currentRunId, RUN_VARIABLE, testPart, testPartIn } from '../../model/run-id';
import type { ApiCall, Claim } from '../kinds/records';
import { OWN_MARK } from '../kinds/spawns';
import type { Scope } from '../origin/trace';
import { currentTrace, safely, traceHere } from '../running';
import { tracker } from '../tracker';

// Containers and namespaces are made by other processes, so the tracker only has evidence of who asked for them.

const MOST_KEPT = 10_000;
const BODY_LIMIT = 4096;

export const recentApiCalls = (): readonly ApiCall[] => tracker.claims.apiCalls;
export const apiActivity = (): number => tracker.claims.callsSeen;

/** Has `listener` told of a call or command as it begins, and whenever more of its answer has come. */
export function whenAnswered(listener: (claim: Claim) => void): void {
  tracker.claims.onAnswer.add(listener);
}

export const noteAnswer = (claim: Claim): void =>
  safely(() => tracker.claims.onAnswer.forEach((listener) => listener(claim)));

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

function onRequest(message: unknown): void {
  safely(() => {
    const { request } = message as { request: Request };
    if (
      request.method !== 'POST' ||
      tracker.claims.requests.has(request) ||
      !tracker.claims.watchedPaths.some((pattern) => pattern.test(request.path))
    )
      return;
    const scope = currentTrace()?.scope ?? tracker.context.suspect;
    tracker.claims.callsSeen++;
    tracker.claims.requests.set(request, {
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
  const call = tracker.claims.requests.get(request);
  if (!call || status === undefined || status >= 300) return undefined;
  tracker.claims.callsSeen++;
  if (tracker.claims.apiCalls.push(call) > MOST_KEPT) tracker.claims.apiCalls.shift();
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
  if (tracker.claims.watchedPaths.includes(paths) || tracker.claims.watchedPaths.push(paths) > 1) return;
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
    keep(tracker.claims.requests.get(request), chunk),
  );
}

/** A value of HAVELEAKED_RUN that leads back to `scope` from any label or environment that it is put in. */
export function labelOf(scope: Scope): string {
  let label = tracker.claims.labels.get(scope);
  if (!label) {
    const part = testPart(OWN_MARK, ++tracker.claims.labelsMade);
    tracker.claims.labels.set(scope, (label = (currentRunId() ?? OWN_MARK) + part));
    tracker.claims.scopesByLabel.set(part, new WeakRef(scope));
    if (tracker.claims.scopesByLabel.size > MOST_KEPT)
      tracker.claims.scopesByLabel.delete(tracker.claims.scopesByLabel.keys().next().value as string);
  }
  return label;
}

export function announce(scope: Scope): void {
  for (const { process } of tracker.realms.all()) process.env[RUN_VARIABLE] = labelOf(scope);
}

export function scopeAnnouncedAs(value: string | null | undefined): Scope | undefined {
  return tracker.claims.scopesByLabel.get(testPartIn(value) ?? '')?.deref();
}

/** A global set-up's claim is needed at the end of the run, and so outlasts each test file. */
export const isRunsClaim = ({ scope }: Claim): boolean =>
  scope !== undefined && scope === tracker.installation.pinned?.scope;

export function forgetClaims(): void {
  tracker.claims.apiCalls = tracker.claims.apiCalls.filter(isRunsClaim);
  tracker.claims.scopesByLabel.clear();
}
