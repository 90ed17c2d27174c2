import { threadId } from 'node:worker_threads';
import { liveProcess, process, queueMicrotask, START_TIME, wallTime } from '../../base/builtins';
import {
  afterCalls,
  beforeCalls,
  currentScope,
  enrol,
  ledger,
  observeBirths,
  patchBinding,
  safely,
  stamp,
  traceHere,
  undoAll,
  type Birth,
  type Family,
  type Scope,
  type Trace,
  type Undo,
} from '../../track';
import { isAlive, noteOutwardActivity, traceOfHandle, type NativeHandle } from '../shared';

/** The variable by which descendants are known after their parent has gone: a comma-separated list of marks. */
export const MARK_VARIABLE = 'HAVELEAKED_MARK';

/** This thread's mark. Each spawn appends `.N`, so that an orphan leads back to the line that started it. */
export const OWN_MARK: string = `${process.pid}-${threadId}-${Math.round(START_TIME).toString(36)}`;

export type ChildHandle = NativeHandle & { readonly pid?: number };

/** One call that started a process. It stays open until neither that process nor any descendant is left. */
export interface Spawn {
  readonly number: number;
  readonly args: readonly string[];
  child?: WeakRef<ChildHandle>;
  /** Of an environment that has no mark: its variables, and the time of the call. */
  handMade?: { readonly pairs: readonly string[]; readonly began: number } | undefined;
  /** Of such a call, once its process has started. */
  pid?: number | undefined;
}

/** Is told of each spawn, and may ask how it goes on. */
export type SpawnObserver = (
  spawn: Spawn,
  trace: Trace,
  options: { readonly cwd?: string; readonly envPairs?: readonly string[] },
) => Follower | void;

interface Follower {
  ended(result: { status: number | null; output?: (Buffer | null)[] | null }): void;
  started(handle: object): void;
}

const open = new Set<Spawn>();
const observers = new Set<SpawnObserver>();
const signallers = new WeakSet<Scope>();
let lastNumber = 0;

export const whenSpawning = (observer: SpawnObserver): Undo => enrol(observers, observer);

/** Whether a scope has sent a signal, so that its processes may be on their way out. */
export const hasSignalled = (scope: Scope | undefined): boolean => scope !== undefined && signallers.has(scope);

export const SPAWNS: Family<Spawn> = {
  isOpen: (spawn) => open.has(spawn),
  unref: (spawn) => runningChild(spawn)?.unref?.(),
};

export function closeSpawn(spawn: Spawn): void {
  open.delete(spawn);
  spawn.handMade = undefined;
}

export function runningChild(spawn: Spawn): ChildHandle | undefined {
  const child = spawn.child?.deref();
  return child?.pid !== undefined && isAlive(child) ? child : undefined;
}

export function withMark(marks: string | undefined, mark: string): string {
  return [...(marks?.split(',') ?? []).filter((other) => other !== '' && other !== OWN_MARK), mark].join(',');
}

function noteSpawn(callArguments: unknown[], trace: Trace): { spawn: Spawn; followers: Follower[] } {
  // Newer Nodes pass the file, arguments, folder and environment one by one.
  const [first, second, third, fourth] = callArguments;
  const options = (typeof first === 'string' ? { args: second, cwd: third, envPairs: fourth } : first) as {
    args?: string[];
    cwd?: string;
    envPairs?: string[];
  };
  const spawn: Spawn = { number: ++lastNumber, args: [...(options.args ?? [])] };
  noteOutwardActivity();
  const prefix = `${MARK_VARIABLE}=`;
  const pairs = options.envPairs ?? [];
  const index = pairs.findIndex((pair) => pair.startsWith(prefix));
  // An environment that the caller built by hand has no mark, and is left exactly as it is.
  if (index >= 0) pairs[index] = prefix + withMark(pairs[index]?.slice(prefix.length), `${OWN_MARK}.${spawn.number}`);
  else spawn.handMade = { pairs: [...pairs], began: wallTime() };
  open.add(spawn);
  ledger.track(SPAWNS, spawn, trace);
  return { spawn, followers: [...observers].flatMap((observer) => observer(spawn, trace, options) ?? []) };
}

function onChild(birth: Birth<ChildHandle>): void {
  const [{ resource: handle }, trace] = [birth, traceOfHandle(birth)];
  stamp(handle, trace);
  beforeCalls('a new handle', handle, 'spawn', (_, args) => {
    const { spawn, followers } = noteSpawn(args, trace);
    spawn.child = new WeakRef(handle);
    if (spawn.handMade) queueMicrotask(() => void (spawn.pid = handle.pid));
    // The child's streams are made after this call, and get no data before the next turn.
    for (const follower of followers) queueMicrotask(() => safely(() => follower.started(handle)));
  });
}

export const followSpawns = (): Undo =>
  undoAll([
    observeBirths(['PROCESSWRAP'], onChild),
    patchBinding('spawnSync', 'spawn_sync', 'spawn', (args, wrapper) => {
      const { spawn, followers } = noteSpawn(args, traceHere(wrapper));
      return (result) => {
        const ended = result as { pid?: number; status: number | null };
        spawn.pid = ended.pid || undefined;
        for (const follower of followers) follower.ended(ended);
      };
    }),
    () => open.clear(),
  ]);

export const followSignals = (): Undo =>
  afterCalls('process.kill', liveProcess, '_kill', (_, [, signal]) => {
    const scope = currentScope();
    if (scope && signal !== 0) signallers.add(scope);
  });

export function markEnvironment({ env }: NodeJS.Process): () => void {
  const before = env[MARK_VARIABLE];
  env[MARK_VARIABLE] = withMark(before, OWN_MARK);
  return () => {
    if (before === undefined) delete env[MARK_VARIABLE];
    else env[MARK_VARIABLE] = before;
  };
}
