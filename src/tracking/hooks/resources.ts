import { nameOfFunction } from '../../model/peek';
import { noteNewResource } from '../effects/late-turn';
import {
  details,
  DIRECTORIES,
  PORTS,
  REQUESTS,
  SERVERS,
  SOCKETS,
  WATCHERS,
  watchMethod,
  type HandleDetails,
  type NativeHandle,
  type TimerHandle,
} from '../kinds/handles';
import { observeJob } from '../kinds/jobs';
import { noteOutwardActivity, watchChild } from '../kinds/spawns';
import { observeTimer } from '../kinds/timers';
import { noteWaiters } from '../origin/awaiters';
import type { Boundary } from '../origin/stacks';
import { Trace } from '../origin/trace';
import { EVERYTHING, type Family } from '../ownership/ledger';
import { carrierOf, stamp, traceIn } from '../ownership/stamp';
import { currentTrace, runAsDetector, runningResource, safely, traceHere } from '../running';
import { tracker } from '../tracker';
import { noteNativeCode } from './native-code';

const FAMILIES = new Map<string, Family<object>>([
  ['TCPSERVERWRAP', SERVERS],
  ['PIPESERVERWRAP', SERVERS],
  ['TCPWRAP', SOCKETS],
  ['PIPEWRAP', SOCKETS],
  ['UDPWRAP', SOCKETS],
  ['FSEVENTWRAP', WATCHERS],
  ['STATWATCHER', WATCHERS],
  ['MESSAGEPORT', PORTS],
  ['DIRHANDLE', DIRECTORIES],
  ['FSREQCALLBACK', REQUESTS],
  ['FSREQPROMISE', REQUESTS],
  ['GETADDRINFOREQWRAP', REQUESTS],
  ['GETNAMEINFOREQWRAP', REQUESTS],
  ['QUERYWRAP', REQUESTS],
]);

// Most ticks only move a stream's data or events along, and their stacks would never be asked for.
const STREAM_PLUMBING =
  /^(afterWrite(Tick)?|emitReadable_|maybeReadMore_|resume_|nReadingNextTick|end(Readable|Writable)NT|emit(Close|Error|ErrorClose|Listening|Free)NT|finish|onFinish|onError)$/;

const POOL_JOBS = /^(ZLIB|(?!HTTP)[A-Z0-9]+REQUEST)$/;

// What holds a resource must get its line, also from far down in a library's imports.
const DEEP_STACK = 200;

/** Notes one new asynchronous resource other than a promise. `hook` is the function that Node called. */
export function observeResource(type: string, resource: object, triggerAsyncId: number, hook: Boundary): void {
  const context = currentTrace();
  if (context && !tracker.context.staysAtRest) tracker.context.resume?.();
  context?.onEffect?.(type, resource, hook);
  noteNewResource(type, resource, hook);
  if (type === 'TickObject' || type === 'Microtask') return observeTick(resource, triggerAsyncId, context, hook);
  if (type === 'Timeout' || type === 'Immediate') return observeTimer(type, resource as TimerHandle, context, hook);
  if (type === 'PROCESSWRAP') return watchChild(resource, traceHere(hook, context));

  const family = FAMILIES.get(type);
  // A request that Node reuses, to read a file-backed Blob, is announced with a plain object.
  if (family && (family !== REQUESTS || 'getAsyncId' in resource))
    observeHandle(type, family, resource, triggerAsyncId, context, hook);
  else if (context?.scope?.type === 'test' && POOL_JOBS.test(type)) observeJob(resource, context);
  else stamp(resource, context);
}

function observeTick(
  tick: { callback?: unknown; args?: unknown[] },
  triggerAsyncId: number,
  context: Trace | undefined,
  hook: Boundary,
): void {
  const scope = context?.scope;
  // dns.lookup() answers for an IP address this way, and listen() opens its handle only then.
  const isLookup = tick.args?.[0] === null && tick.args.length > 1;
  if (!scope) return stamp(tick, isLookup ? traceHere(hook, context) : undefined);
  if (scope.exempt) return stamp(tick, context);
  scope.hasTicked = true;
  const name = tick.callback === undefined ? undefined : nameOfFunction(tick.callback);
  // connect() and an HTTP request go on in ticks, right after the socket whose stack says it all.
  const socket = tracker.sockets.latest?.deref();
  const socketTrace =
    socket && (name === 'onSocketNT' || (name === '' && triggerAsyncId === socket.getAsyncId()))
      ? traceIn(carrierOf(socket))
      : undefined;
  if (socketTrace?.cause === context && !isLookup) return stamp(tick, socketTrace);
  const wanted = isLookup || !STREAM_PLUMBING.test(name ?? '');
  stamp(tick, wanted ? traceHere(hook, context) : context);
}

const forgottenServers = new FinalizationRegistry<number>((asyncId) =>
  tracker.sockets.serversByAsyncId.delete(asyncId),
);

function observeHandle(
  type: string,
  family: Family<object>,
  resource: object,
  triggerAsyncId: number,
  context: Trace | undefined,
  hook: Boundary,
): void {
  // An HTTP agent announces a pooled socket again, in a wrapper, for each request that it serves.
  const reused =
    family === SOCKETS && !('getAsyncId' in resource) ? (resource as { handle?: object }).handle : undefined;
  const handle = reused ?? resource;
  if (reused) tracker.ledger.untrack(reused);
  if (family === REQUESTS && context?.scope?.exempt) return stamp(resource, context);

  const known: HandleDetails = details.get(handle) ?? { type };
  details.set(handle, known);
  // A connection is accepted outside any callback; only its trigger leads to the server.
  const acceptedBy =
    family === SOCKETS && !('getAsyncId' in runningResource())
      ? tracker.sockets.serversByAsyncId.get(triggerAsyncId)
      : undefined;
  const server = acceptedBy?.deref();
  const serverTrace = server && traceIn(carrierOf(server));
  known.acceptedBy ??= acceptedBy;
  const opener = family === DIRECTORIES ? directoryRequest() : undefined;
  const trace =
    serverTrace ?? opener ?? traceHere(hook, context ?? strayTrace(), family === REQUESTS ? undefined : DEEP_STACK);
  tracker.budget.creditOperation();
  tracker.ledger.track(family, handle, trace);
  if (family !== REQUESTS && !serverTrace && !reused) noteWaiters(trace);
  if (family === SOCKETS) tracker.sockets.latest = new WeakRef(handle as NativeHandle);
  if (reused) return stamp(resource, trace);

  if (family === SERVERS) {
    const asyncId = (handle as NativeHandle).getAsyncId();
    tracker.sockets.serversByAsyncId.set(asyncId, new WeakRef(handle));
    forgottenServers.register(handle, asyncId);
  }
  if (family === WATCHERS) watchMethod(handle, 'start', ([path]) => (known.path = String(path)));
  if (type === 'PIPEWRAP' && !trace.scope?.exempt) noteOutwardActivity();
  // Standard output opens on first use and stays for good, so it must not hold on to that user's stacks.
  if (type === 'PIPEWRAP' && trace.calls.some(({ file }) => file.includes('bootstrap/switches')))
    stamp(handle, new Trace(trace.scope));
  if (type === 'PIPEWRAP') watchMethod(handle, 'connect', ([, path]) => (known.path = String(path)));
  if (family === DIRECTORIES) noteNativeCode();
  if (family === DIRECTORIES) watchMethod(handle, 'close', () => (known.closed = true));
  if (trace.scope?.released)
    runAsDetector(() => queueMicrotask(() => safely(() => family.isOpen(handle) && family.unref?.(handle))));
}

// An asynchronous opendir() makes its handle outside any callback, while its request is still alive.
function directoryRequest(): Trace | undefined {
  if (carrierOf(runningResource())) return undefined;
  const opens = ({ calls }: Trace): boolean =>
    calls.some(({ file, name }) => file === 'node:internal/fs/dir' && name === 'opendir');
  return tracker.ledger.listOpen(REQUESTS, EVERYTHING).find(({ trace }) => opens(trace))?.trace;
}

// Outside any scope, only the hop from a lookup leads back to the caller.
function strayTrace(): Trace | undefined {
  return tracker.context.defaultScope ? undefined : traceIn(carrierOf(runningResource()));
}
