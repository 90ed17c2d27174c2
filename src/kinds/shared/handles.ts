import { queueMicrotask } from '../../base/builtins';
import { hiddenKey } from '../../base/peek';
import {
  carriedTrace,
  isDependencys,
  ledger,
  noteWaits,
  runAsDetector,
  safely,
  traceHere,
  type Birth,
  type Family,
  type Trace,
} from '../../track';
import { idle, type Harm } from './kind';
import type { Facts } from './facts';

// The shapes below are Node's internal objects, as far as they are the same from Node 20 to 26.

export interface NativeHandle {
  /** Negative once the native side is gone. */
  getAsyncId(): number;
  hasRef?(): boolean | undefined;
  unref?(): void;
}

export interface Address {
  address?: string;
  port?: number;
}

export interface NetworkHandle extends NativeHandle {
  readonly fd?: number;
  getsockname?(out: Address): number;
  getpeername?(out: Address): number;
}

/** The public object (`net.Socket`, `ChildProcess`, …) that a handle works for. */
export type HandleOwner = NodeJS.EventEmitter & Readonly<Record<string, unknown>>;

/** What only the call that started a handle could tell. */
export interface HandleDetails {
  readonly type: string;
  path?: string;
  closed?: boolean;
  /** Of a worker: it was told to stop. */
  isStopping?: boolean;
  /** The server handle that accepted this connection. */
  acceptedBy?: WeakRef<object>;
}

export const handleDetails: WeakMap<object, HandleDetails> = new WeakMap();

let ownerSymbol: symbol | undefined;

export function ownerOf(handle: object): HandleOwner | undefined {
  ownerSymbol ??= hiddenKey(handle, 'owner_symbol');
  return ownerSymbol && (handle as Record<symbol, HandleOwner | undefined>)[ownerSymbol];
}

export const isAlive = (handle: NativeHandle): boolean => handle.getAsyncId() > 0;

/** Whether it keeps the event loop alive. A request always does, and a Worker has a handle that knows. */
export function hasRef(resource: object): boolean {
  return ('threadId' in resource ? innerHandleOf(resource) : (resource as NativeHandle))?.hasRef?.() !== false;
}

export function innerHandleOf(worker: object): NativeHandle | undefined {
  const key = hiddenKey(worker, 'kHandle');
  return key && ((worker as Record<symbol, NativeHandle | null>)[key] ?? undefined);
}

export const unrefHandle = (handle: { unref?(): void }): void => handle.unref?.();

// What holds a resource must get its line, also from far down in a library's imports.
const DEEP_STACK = 200;

/** The trace of a new handle. */
export function traceOfHandle({ cause, hook }: Pick<Birth, 'cause' | 'hook'>): Trace {
  // Outside every scope, only the hop from a lookup leads back to the caller.
  const stray = carriedTrace();
  return noteWaits(traceHere(hook, cause ?? stray?.formerScope?.root ?? stray, DEEP_STACK));
}

/** Puts a new handle in the ledger. */
export function trackHandle<T extends object>(
  family: Family<T>,
  birth: Birth<T>,
  trace: Trace = traceOfHandle(birth),
): HandleDetails {
  const { type, resource } = birth;
  const known: HandleDetails = handleDetails.get(resource) ?? { type };
  handleDetails.set(resource, known);
  ledger.track(family, resource, trace);
  if (trace.scope?.released)
    runAsDetector(() => queueMicrotask(() => safely(() => family.isOpen(resource) && family.unref?.(resource))));
  return known;
}

/** A dependency's unref'd thread or child, which ends with this process. */
export const isIdleService = ({ calls = [], subject }: Partial<Facts>): boolean =>
  subject !== undefined && isDependencys(calls) && !hasRef(subject);

export const IDLE_SERVICE: Harm = idle("is a dependency's idle service");

/** Whether something in the ledger is a timer, handle or child, and so can set code off by itself. The standard streams cannot. */
export const canWake = (resource: object): boolean =>
  'child' in resource || 'threadId' in resource || ('hasRef' in resource && ownerOf(resource)?._isStdio !== true);
