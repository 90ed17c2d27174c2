import { isMainThread } from 'node:worker_threads';
import { closeSync, openSync, process } from '../base/builtins';
import { noteOwnDescriptor } from '../kinds';
import { warn } from '../report/warn';
import { after, now, onSignalWhileIdle, runAsDetector, safely, undoAll, type Undo, type UserCall } from '../track';
import type { GuardedScope } from './guarded-scope';

// Only a call that has been waiting for a while, and that its runner will not end soon, is worth listening for.
const LOOK_EVERY = 400;
const SLOW = 800;
const LONG_LIMIT = 60_000;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

const hasNoLimit = ({ limit, timer }: UserCall): boolean => {
  const length = limit ? limit() : timer ? 1 : 0;
  return !length || length >= LONG_LIMIT;
};

/** A worker's own output goes through its runner, which the same signal ends. */
function openRunnersOutput(): number | undefined {
  for (const path of process.isForked || process.env.NODE_TEST_CONTEXT
    ? [`/proc/${process.ppid}/fd/2`, '/dev/tty']
    : []) {
    try {
      return noteOwnDescriptor(openSync(path, 'a'));
    } catch {
      // It is a socket, or there is no terminal.
    }
  }
  return undefined;
}

/** Says where the tests are waiting when the user interrupts them. */
export class InterruptWatch {
  /** For each scope that is running, when its call was first seen. */
  readonly #running = new Map<GuardedScope, { since?: number; stop?: Undo | undefined }>();
  #cancelLook: Undo | undefined;

  constructor(private readonly explain: (scope: GuardedScope) => string | undefined) {}

  noteCall(scope: GuardedScope): void {
    // The hooks of a suite are over by the time that anything else begins.
    for (const other of this.#running.keys()) if (other === scope || other.type === 'file') this.forget(other);
    this.#running.set(scope, {});
    this.#cancelLook ??= this.#lookLater();
  }

  forget(scope: GuardedScope): void {
    this.#running.get(scope)?.stop?.();
    this.#running.delete(scope);
  }

  end(): void {
    for (const scope of this.#running.keys()) this.forget(scope);
    this.#cancelLook = void this.#cancelLook?.();
  }

  #lookLater(): Undo {
    return after(LOOK_EVERY, () => safely(() => this.#look()), { keepAlive: false });
  }

  #look(): void {
    for (const [scope, seen] of this.#running) {
      seen.since ??= now();
      const isStuck = scope.call && !scope.call.isOver && now() - seen.since >= SLOW && hasNoLimit(scope.call);
      if (isStuck) seen.stop ??= this.#listen(scope);
    }
    this.#cancelLook = this.#lookLater();
  }

  #listen(scope: GuardedScope): Undo {
    const output = isMainThread ? openRunnersOutput() : undefined;
    const speak = (): void => {
      const note = this.explain(scope);
      if (note) warn(`\nhaveleaked: ${note}\n`, output);
    };
    const onSignal = (signal: NodeJS.Signals): void => {
      runAsDetector(speak);
      this.forget(scope);
      if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
    };
    // In a terminal Vitest takes Ctrl-C for a key, and cancels the test.
    const { signal } = scope;
    signal?.addEventListener('abort', speak);
    const stops = isMainThread ? SIGNALS.map((name) => onSignalWhileIdle(name, onSignal)) : [];
    return () =>
      runAsDetector(
        undoAll([
          ...stops,
          () => signal?.removeEventListener('abort', speak),
          () => output !== undefined && closeSync(output),
        ]),
      );
  }
}
