import type { SimpleCommand } from '../../model/shell';
import type { Scope, Trace } from '../origin/trace';
import type { NativeHandle } from './handles';

// What the tracker keeps for the things that Node has no handle for.

/** A descriptor that this thread opened through `fs`, or a native `FileHandle`. */
export interface OpenFile {
  readonly fd: number;
}

/** A descriptor that no call was seen for: a native addon's, `node:sqlite`'s, or an open directory's. */
export interface ForeignDescriptor {
  /** It was opened while a worker thread ran, and all threads share one table. */
  mayBeAWorkers?: boolean;
  readonly fd: number;
  readonly target: string;
}

export interface ProcessListener {
  readonly emitter: NodeJS.EventEmitter;
  readonly event: string | symbol;
  readonly listener: object;
  /** How many times the same function was on this event before. */
  readonly earlier: number;
}

export type ChildHandle = NativeHandle & { readonly pid?: number };

/** One call that started a process. It stays open until neither that process nor any descendant is left. */
export interface Spawn {
  readonly number: number;
  readonly args: readonly string[];
  child?: WeakRef<ChildHandle>;
}

/** Is told of each spawn, and may ask how it goes on. */
export type SpawnObserver = (
  spawn: Spawn,
  trace: Trace,
  options: { readonly cwd?: string; readonly envPairs?: readonly string[] },
) =>
  | { ended(result: { status: number | null; output?: (Buffer | null)[] | null }): void; started(handle: object): void }
  | undefined;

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

/** A command line that this thread ran, or is running. */
export interface Command extends Claim {
  readonly parts: readonly SimpleCommand[];
  readonly folder: string;
  /** The start of its standard output, where that went to a pipe. */
  body: string;
  hasFailed(): boolean;
  isOver(): boolean;
}

/** One listener, where its platform keeps it. */
export interface ListenerSlot {
  /** The same for as long as it stays there. */
  readonly id: object;
  readonly listener: object;
  /** Has `onCall` called whenever the platform calls this listener. */
  watch(onCall: () => void): void;
}

/** A listener on something other than `process`. */
export interface AddedListener {
  readonly target: object;
  readonly event: string | symbol;
  readonly api: 'emitter' | 'target' | 'dom' | 'observer' | 'channel';
  /** What to call the target, such as `window`. */
  readonly targetName: string;
  /** The target is known to have been there before the test. */
  readonly outlivesTest: boolean;
  /** It listens in the capturing phase, and is only removed by a call that says so. */
  readonly captures?: boolean;
  isAttached(): boolean;
  /** Has each later call of the listener reported to the tracker. */
  watchCalls(): void;
}

export interface Spy {
  readonly target: WeakRef<object>;
  readonly method: string | symbol;
  readonly mock: WeakRef<object>;
}

export interface TempFolder {
  readonly path: string;
}
