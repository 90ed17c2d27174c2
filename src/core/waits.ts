import { parseStack, type Call } from './calls';
import { captureStack, type RawStack } from './stacks';

/** An `await` or a `then` that has not gone on yet. */
export class Wait {
  #stack: RawStack | undefined;
  #calls: readonly Call[] = [];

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

  /** Its calls are known after the promise jobs that are queued now. Call it in the detector's scope. */
  locate(): void {
    if (this.awaited) findAwaiters(this.awaited, (stack) => (this.#stack = stack));
    this.awaited = undefined;
  }
}

const MOST_WAITS = 1024;
const STACK_DEPTH = 16;
const nothing = (): void => {};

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

  /** Latest first. */
  list(): Wait[] {
    return [...(this.#earlier?.values() ?? []), ...(this.#latest ? [this.#latest] : [])].reverse();
  }
}

/**
 * Gives the stack of those who await a promise. V8 builds an async stack by following who waits on the running job's
 * promise; a `then` whose result is made to be the awaited promise leads it there. The awaited promise is not touched,
 * and the helper never settles, so no handler runs for it.
 */
export function findAwaiters(awaited: object, onFound: (stack: RawStack) => void): void {
  const helper = Promise.resolve().then(function look(): Promise<never> {
    onFound(captureStack(STACK_DEPTH, look));
    return new Promise(nothing);
  });
  const species = function (executor: (resolve: unknown, reject: unknown) => void): object {
    executor(nothing, nothing);
    return awaited;
  };
  void Object.assign(helper, { constructor: { [Symbol.species]: species } }).then(nothing);
}
