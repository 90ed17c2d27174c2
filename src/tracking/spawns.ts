import { threadId } from 'node:worker_threads';
import { intercept } from './bindings';
import { stamp } from './context';
import { safely } from './faults';
import { isAlive, watchMethod, type NativeHandle } from './handles';
import { traceHere, track, type Family } from './ledger';
import type { Trace } from './trace';

/** The variable by which descendants are known after their parent has gone: a comma-separated list of marks. */
export const MARK_VARIABLE = 'HAVELEAKED_MARK';

/** This thread's mark. Each spawn appends `.N`, so that an orphan leads back to the line that started it. */
export const OWN_MARK: string = `${process.pid}-${threadId}-${Math.round(performance.timeOrigin).toString(36)}`;

/** One call that started a process. It stays open until neither that process nor any descendant is left. */
export interface Spawn {
  readonly number: number;
  readonly args: readonly string[];
  child?: NativeHandle & { readonly pid?: number };
}

const spawns = new Map<number, Spawn>();
let lastNumber = 0;

export const SPAWNS: Family<Spawn> = {
  isOpen: (spawn) => spawns.has(spawn.number),
  unref: (spawn) => runningChild(spawn)?.unref?.(),
};

export const spawnNumbered = (number: number): Spawn | undefined => spawns.get(number);
export const closeSpawn = (spawn: Spawn): boolean => spawns.delete(spawn.number);

export function runningChild({ child }: Spawn): Spawn['child'] {
  return child?.pid !== undefined && isAlive(child) ? child : undefined;
}

export function withMark(marks: string | undefined, mark: string): string {
  return [...(marks?.split(',') ?? []).filter((other) => other !== '' && other !== OWN_MARK), mark].join(',');
}

function noteSpawn(callArguments: unknown[], trace: Trace): Spawn {
  // Newer Nodes pass the file, arguments, folder and environment one by one.
  const [first, second, , fourth] = callArguments;
  const options = (typeof first === 'string' ? { args: second, envPairs: fourth } : first) as {
    args?: string[];
    envPairs?: string[];
  };
  const spawn: Spawn = { number: ++lastNumber, args: [...(options.args ?? [])] };
  const prefix = `${MARK_VARIABLE}=`;
  const pairs = options.envPairs ?? [];
  const index = pairs.findIndex((pair) => pair.startsWith(prefix));
  // An environment that the caller built by hand has no mark, and is left exactly as it is.
  if (index >= 0) pairs[index] = prefix + withMark(pairs[index]?.slice(prefix.length), `${OWN_MARK}.${spawn.number}`);
  spawns.set(spawn.number, spawn);
  track(SPAWNS, spawn, trace);
  return spawn;
}

/** Follows the handle of an asynchronous spawn. */
export function watchChild(handle: object, trace: Trace): void {
  stamp(handle, trace);
  watchMethod(handle, 'spawn', (args) => safely(() => (noteSpawn(args, trace).child = handle as NativeHandle)));
}

/** Follows `spawnSync` and `execSync`. */
export function watchSyncSpawns(): () => void {
  const undo = intercept('spawn_sync', 'spawn', (args, call, wrapper) => {
    safely(() => noteSpawn(args, traceHere(wrapper)));
    return call();
  });
  return () => {
    undo?.();
    spawns.clear();
  };
}

export function markEnvironment({ env }: NodeJS.Process): () => void {
  const before = env[MARK_VARIABLE];
  env[MARK_VARIABLE] = withMark(before, OWN_MARK);
  return () => {
    if (before === undefined) delete env[MARK_VARIABLE];
    else env[MARK_VARIABLE] = before;
  };
}
