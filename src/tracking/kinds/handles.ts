import { Duplex } from 'node:stream';
import { hiddenKey } from '../../model/peek';
import type { Family } from '../ownership/ledger';

// The shapes below are Node's internal objects, as far as they are the same from Node 20 to 26.

export interface TimerHandle {
  readonly _destroyed: boolean;
  readonly _idleTimeout?: number;
  readonly _idleStart?: number | null;
  readonly _repeat?: number | null;
  readonly _onTimeout?: unknown;
  hasRef(): boolean;
  unref(): void;
}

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

export interface PortHandle {
  hasRef(): boolean;
  unref(): void;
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

export const details: WeakMap<object, HandleDetails> = new WeakMap();

let ownerSymbol: symbol | undefined;

export function ownerOf(handle: object): HandleOwner | undefined {
  ownerSymbol ??= hiddenKey(handle, 'owner_symbol');
  return ownerSymbol && (handle as Record<symbol, HandleOwner | undefined>)[ownerSymbol];
}

/** Asks Node's own getter, which a subclass may have replaced. */
export function streamState(
  socket: object | undefined,
  key: 'destroyed' | 'writableEnded' | 'readableEnded' | 'writableLength',
): unknown {
  return socket && Reflect.get(Duplex.prototype, key, socket);
}

/** With nothing more to read or to write, a socket's handle is idle, and lets the process end. */
export const hasHungUp = (socket: HandleOwner): boolean =>
  (socket._readableState as { ended?: boolean } | undefined)?.ended === true && !streamState(socket, 'writableLength');

export const isAlive = (handle: NativeHandle): boolean => handle.getAsyncId() > 0;

/** Whether it keeps the event loop alive. A request always does, and a Worker has a handle that knows. */
export function hasRef(resource: object): boolean {
  return ('threadId' in resource ? innerHandleOf(resource) : (resource as NativeHandle))?.hasRef?.() !== false;
}

export function innerHandleOf(worker: object): NativeHandle | undefined {
  const key = hiddenKey(worker, 'kHandle');
  return key && ((worker as Record<symbol, NativeHandle | null>)[key] ?? undefined);
}

const isNotClosed = (handle: object): boolean => details.get(handle)?.closed !== true;
const unref = (handle: { unref?(): void }): void => handle.unref?.();

export const TIMERS: Family<TimerHandle> = { isOpen: (timer) => !timer._destroyed, unref };
export const SERVERS: Family<NetworkHandle> = {
  isOpen: (handle) => isAlive(handle) && ownerOf(handle)?._handle !== null,
  unref,
};
export const SOCKETS: Family<NetworkHandle> = {
  isOpen: (handle) => isAlive(handle) && streamState(ownerOf(handle), 'destroyed') !== true,
  isClosing: (handle) => isAlive(handle) && streamState(ownerOf(handle), 'destroyed') === true,
  unref,
};
export const WATCHERS: Family<NativeHandle> = { isOpen: isAlive, unref };
export const REQUESTS: Family<NativeHandle> = { isOpen: isAlive };
export const DIRECTORIES: Family<object> = { isOpen: isNotClosed };
// A closed port cannot be told from one that nobody listens to; neither is reported.
export const PORTS: Family<PortHandle> = { isOpen: () => true, unref };

/** Lets `observe` see the arguments of one method of one internal handle. */
export function watchMethod(handle: object, method: string, observe: (args: unknown[]) => void): void {
  const original = (handle as Record<string, unknown>)[method];
  if (typeof original !== 'function') return;
  Object.defineProperty(handle, method, {
    configurable: true,
    writable: true,
    value(this: unknown, ...args: unknown[]): unknown {
      observe(args);
      return Reflect.apply(original, this, args);
    },
  });
}

/** An immediate counts as a millisecond, so that an endless loop of them adds up. */
export const lengthOf = (timer: TimerHandle): number => Math.max(1, timer._idleTimeout ?? 1);
