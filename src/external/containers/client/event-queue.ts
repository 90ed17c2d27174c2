const MOST_QUEUED = 100_000;

/** An async iterator that is fed from outside. It is registered when made, not when first read, so that it misses nothing. */
export class EventQueue<T> implements AsyncIterableIterator<T> {
  readonly #readers: { resolve(result: IteratorResult<T, undefined>): void; reject(error: Error): void }[] = [];
  #ending: { error?: Error } | undefined;

  constructor(
    private queued: T[],
    private readonly onEnd: () => void,
  ) {}

  push(value: T): void {
    const reader = this.#readers.shift();
    if (reader) reader.resolve({ value, done: false });
    else if (this.queued.push(value) > MOST_QUEUED)
      this.end(new Error(`haveleaked: ${MOST_QUEUED} container events were not read`));
  }

  /** What is queued can still be read. */
  end(error?: Error): void {
    this.#ending ??= { error };
    this.onEnd();
    for (const reader of this.#readers.splice(0)) {
      if (error) reader.reject(error);
      else reader.resolve({ value: undefined, done: true });
    }
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.queued.length > 0) return Promise.resolve({ value: this.queued.shift() as T, done: false });
    if (this.#ending?.error) return Promise.reject(this.#ending.error);
    if (this.#ending) return Promise.resolve({ value: undefined, done: true });
    return new Promise((resolve, reject) => this.#readers.push({ resolve, reject }));
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.queued = [];
    this.end();
    return Promise.resolve({ value: undefined, done: true });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
