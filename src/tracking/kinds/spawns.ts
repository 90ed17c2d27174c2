import { threadId } from 'node:worker_threads';
import { intercept } from '../hooks/bindings';
import type { Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import { stamp } from '../ownership/stamp';
import { safely, traceHere } from '../running';
import { tracker } from '../tracker';
import { noteIfContainerCommand } from './container-requests';
import { isAlive, watchMethod } from './handles';
import type { ChildHandle, Spawn, SpawnObserver } from './records';

/** The variable by which descendants are known after their parent has gone: a comma-separated list of marks. */
export const MARK_VARIABLE = 'HAVELEAKED_MARK';

/** This thread's mark. Each spawn appends `.N`, so that an orphan leads back to the line that started it. */
export const OWN_MARK: string = `${process.pid}-${threadId}-${Math.round(performance.timeOrigin).toString(36)}`;

export function whenSpawning(listener: SpawnObserver): void {
  tracker.spawns.observer = listener;
}

/** For the other ways out of this thread: a Unix socket, or a thread of its own. */
export function noteOutwardActivity(): void {
  tracker.spawns.otherActivity++;
}

export const outwardActivity = (): number => tracker.spawns.lastNumber + tracker.spawns.otherActivity;

export const SPAWNS: Family<Spawn> = {
  isOpen: (spawn) => tracker.spawns.open.has(spawn.number),
  unref: (spawn) => runningChild(spawn)?.unref?.(),
};

export const closeSpawn = (spawn: Spawn): boolean => tracker.spawns.open.delete(spawn.number);

export function runningChild(spawn: Spawn): ChildHandle | undefined {
  const child = spawn.child?.deref();
  return child?.pid !== undefined && isAlive(child) ? child : undefined;
}

export function withMark(marks: string | undefined, mark: string): string {
  return [...(marks?.split(',') ?? []).filter((other) => other !== '' && other !== OWN_MARK), mark].join(',');
}

function noteSpawn(callArguments: unknown[], trace: Trace): { spawn: Spawn; follower: ReturnType<SpawnObserver> } {
  // Newer Nodes pass the file, arguments, folder and environment one by one.
  const [first, second, third, fourth] = callArguments;
  const options = (typeof first === 'string' ? { args: second, cwd: third, envPairs: fourth } : first) as {
    args?: string[];
    cwd?: string;
    envPairs?: string[];
  };
  const spawn: Spawn = { number: ++tracker.spawns.lastNumber, args: [...(options.args ?? [])] };
  noteIfContainerCommand(spawn.args);
  const prefix = `${MARK_VARIABLE}=`;
  const pairs = options.envPairs ?? [];
  const index = pairs.findIndex((pair) => pair.startsWith(prefix));
  // An environment that the caller built by hand has no mark, and is left exactly as it is.
  if (index >= 0) pairs[index] = prefix + withMark(pairs[index]?.slice(prefix.length), `${OWN_MARK}.${spawn.number}`);
  tracker.spawns.open.set(spawn.number, spawn);
  tracker.ledger.track(SPAWNS, spawn, trace);
  return { spawn, follower: tracker.spawns.observer?.(spawn, trace, options) };
}

/** Follows the handle of an asynchronous spawn. */
export function watchChild(handle: object, trace: Trace): void {
  stamp(handle, trace);
  watchMethod(handle, 'spawn', (args) =>
    safely(() => {
      const { spawn, follower } = noteSpawn(args, trace);
      spawn.child = new WeakRef(handle as ChildHandle);
      // The child's streams are made after this call, and get no data before the next turn.
      if (follower) queueMicrotask(() => safely(() => follower.started(handle)));
    }),
  );
}

/** Follows `spawnSync` and `execSync`. */
export function watchSyncSpawns(): () => void {
  const undo = intercept('spawn_sync', 'spawn', (args, call, wrapper) => {
    let follower: ReturnType<SpawnObserver>;
    safely(() => ({ follower } = noteSpawn(args, traceHere(wrapper))));
    const result = call();
    safely(() => follower?.ended(result as { status: number | null }));
    return result;
  });
  return () => {
    undo?.();
    tracker.spawns.open.clear();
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
