import { findAwaiters } from './awaiters';
import { parseStack, type Call } from './calls';
import { type RawStack } from './stacks';

/** An `await` or a `then` that has not gone on yet. */
export class Wait {
  #stack: RawStack | undefined;
  #calls: readonly Call[] = [];
  #located: WeakRef<object> | undefined;

  constructor(
    /** The promise that V8 names when it goes on. */
    readonly job: object,
    /** What it waits on, until it has been located. */
    public awaited: object | undefined,
  ) {}

  /** Once it has been located: the async function that waits, and those that wait for that one. */
  get calls(): readonly Call[] {
    if (this.#stack) this.#calls = parseStack(this.#stack);
    this.#stack = undefined;
    return this.#calls;
  }

  /** Finds the lines of those that have none yet. With `anew`, also of the others, whose callers may have changed since. */
  static locate(waits: readonly Wait[], anew: boolean = false): void {
    const asked = waits.flatMap((wait) => {
      const awaited = wait.awaited ?? (anew ? wait.#located?.deref() : undefined);
      return awaited ? { wait, awaited } : [];
    });
    const stacks = findAwaiters(asked.map(({ awaited }) => awaited));
    for (const [index, { wait, awaited }] of asked.entries()) {
      // A promise that has settled, or has got a second waiter, shows nobody any more.
      const stack = stacks[index];
      if (wait.awaited || (stack && parseStack(stack).length > 0)) wait.#stack = stack;
      wait.#located ??= new WeakRef(awaited);
      wait.awaited = undefined;
    }
  }
}

const MOST_WAITS = 1024;

/** The waits of one scope. None costs a stack unless it is asked for its line. */
export class Waits {
  // Most waits are over before the next begins, and never get into the map.
  #latest: Wait | undefined;
  #earlier: Map<object, Wait> | undefined;

  get size(): number {
    return (this.#earlier?.size ?? 0) + (this.#latest ? 1 : 0);
  }

  begin(job: object, awaited: object): void {
    const latest = this.#latest;
    // To await a plain value, V8 first wraps it in a promise that looks like a wait.
    if (latest && latest.job !== awaited) {
      const earlier = (this.#earlier ??= new Map<object, Wait>());
      if (earlier.size >= MOST_WAITS) this.#earlier = new Map([...earlier].toSpliced(MOST_WAITS / 4, MOST_WAITS / 2));
      this.#earlier.set(latest.job, latest);
    }
    this.#latest = new Wait(job, awaited);
  }

  end(job: object): void {
    if (this.#latest?.job === job) this.#latest = undefined;
    else this.#earlier?.delete(job);
  }

  /** The promise that the latest `then` has given. */
  get latestJob(): object | undefined {
    return this.#latest?.job;
  }

  /** Latest first. */
  list(): Wait[] {
    return [...(this.#earlier?.values() ?? []), ...(this.#latest ? [this.#latest] : [])].reverse();
  }
}

/** Stands between a test's promise and its runner, so that a stack shows which waits the runner is waiting for. */
export async function awaitedByRunner(promise: unknown, onSettled?: () => void): Promise<unknown> {
  try {
    return await promise;
  } finally {
    onSettled?.();
  }
}

export const leadsToRunner = ({ calls }: Wait): boolean =>
  calls.some((call) =>
    call.package === 'haveleaked' ? call.name === awaitedByRunner.name : call.role === 'runner' && call.isAsync,
  );
