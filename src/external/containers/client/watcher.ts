import { setMaxListeners } from 'node:events';
import type { Container, EngineInfo, EngineOptions } from '../../../base/container';
import { CheckError } from '../../../base/errors';
import { nextTurn, sleep } from '../../../track';
import { ask, engineFailure } from './connect';
import type { Engine, EngineEvent } from './engine';
import { EventQueue } from './event-queue';
import { Picture, type ContainerEvent } from './picture';

/** How a watcher reconnects. The delay starts at `initial` milliseconds, and grows by `factor` up to `max`. */
export interface Backoff {
  readonly initial?: number | undefined;
  readonly max?: number | undefined;
  readonly factor?: number | undefined;
  /** After this many failures in a row it gives up, and its events end with the error. Default: never. */
  readonly attempts?: number | undefined;
}

/** Which engine to watch, and how to reconnect. */
export interface WatchOptions extends EngineOptions {
  readonly backoff?: Backoff | undefined;
  /** Called with the reason when the picture goes stale, and with nothing when it is live again. */
  readonly onStale?: ((reason: Error | undefined) => void) | undefined;
}

const INSPECTIONS_AT_ONCE = 8;

/** A live picture of an engine's running and paused containers. Queries never ask the engine. */
export class ContainerWatcher implements AsyncDisposable {
  /** Resolves when the first picture is complete. It rejects if the first connection fails, which ends the watcher. */
  readonly ready: Promise<void>;
  readonly #queues = new Set<EventQueue<ContainerEvent>>();
  readonly #picture = new Picture((event) => this.#queues.forEach((queue) => queue.push(event)));
  readonly #closing = new AbortController();
  readonly #ended: Promise<void>;
  #ending: { readonly error?: Error } | undefined;
  #info: EngineInfo | undefined;
  #stale: boolean = true;

  constructor(
    private readonly client: Engine,
    private readonly options: WatchOptions,
  ) {
    setMaxListeners(0, this.#closing.signal);
    let onReady!: () => void;
    let onEnd!: (error: Error) => void;
    this.ready = new Promise((resolve, reject) => ([onReady, onEnd] = [resolve, reject]));
    // Someone who reads only the events gets the error there.
    this.ready.catch(() => {});
    this.#ended = this.#run(onReady).then((error) => {
      this.#ending = { error };
      this.#stale = true;
      client.close();
      onEnd(error ?? new CheckError('the watcher was closed before it was ready'));
      for (const queue of this.#queues) queue.end(error);
    });
  }

  /** The engine's id, type and version, once `ready`. */
  get engine(): EngineInfo | undefined {
    return this.#info;
  }

  /** Whether the picture may be out of date: before `ready`, while reconnecting, and after `close()`. */
  get stale(): boolean {
    return this.#stale;
  }

  containers(): Container[] {
    return [...this.#picture.alive.values()];
  }

  /** One container, by its id or name. */
  container(idOrName: string): Container | undefined {
    return this.#picture.alive.get(idOrName) ?? this.containers().find(({ name }) => name === idOrName);
  }

  /** The containers by Compose project. Those without one are under `''`. */
  portfolio(): Map<string, Container[]> {
    const projects = new Map<string, Container[]>();
    for (const container of this.containers())
      projects.set(container.project ?? '', [...(projects.get(container.project ?? '') ?? []), container]);
    return projects;
  }

  /** The life-cycle events, beginning with `started`, and `paused` where due, for the containers that are alive now. */
  events(): AsyncIterableIterator<ContainerEvent> {
    const present = this.containers().flatMap((container): ContainerEvent[] =>
      container.state === 'paused'
        ? [
            { type: 'started', container: { ...container, state: 'running' } },
            { type: 'paused', container },
          ]
        : [{ type: 'started', container }],
    );
    const queue: EventQueue<ContainerEvent> = new EventQueue(present, () => this.#queues.delete(queue));
    this.#queues.add(queue);
    if (this.#ending) queue.end(this.#ending.error);
    return queue;
  }

  /** Ends the connection and the events. The last picture stays readable. */
  close(): Promise<void> {
    this.#closing.abort();
    return this.#ended;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #run(onReady: () => void): Promise<Error | undefined> {
    const { initial = 100, max = 5000, factor = 2, attempts = Infinity } = this.options.backoff ?? {};
    const { signal } = this.#closing;
    let wasReady = false;
    for (let failures = 0; ; failures++) {
      const error = await this.#follow(() => {
        failures = 0;
        this.#stale = false;
        if (wasReady) this.options.onStale?.(undefined);
        wasReady = true;
        onReady();
      });
      if (signal.aborted) return undefined;
      if (!wasReady || failures >= attempts) return error;
      if (!this.#stale) {
        this.#stale = true;
        this.options.onStale?.(error);
      }
      await sleep(Math.min(max, initial * factor ** failures), signal);
    }
  }

  /** One connection, until it is lost. Subscribing comes before listing, so that nothing falls between the two. */
  async #follow(onLive: () => void): Promise<Error> {
    const connection = new AbortController();
    const disconnect = (): void => connection.abort();
    this.#closing.signal.addEventListener('abort', disconnect);
    try {
      const info = await this.#ask((signal) => this.client.info(signal));
      const events = (await this.#ask(() => this.client.subscribe(connection.signal)))[Symbol.asyncIterator]();
      const listed = await this.#listAlive();
      this.#info = info;
      this.#picture.replace(listed);
      for (let live = false; ;) {
        const next = events.next();
        // What happened during the listing is applied before the picture is called live.
        if (!live && (await Promise.race([next, nextTurn().then(nextTurn)])) === undefined) {
          live = true;
          onLive();
        }
        const result = await next;
        if (result.done) throw new Error('the connection was lost');
        await this.#apply(result.value);
      }
    } catch (error) {
      return engineFailure(this.client, error);
    } finally {
      this.#closing.signal.removeEventListener('abort', disconnect);
      disconnect();
    }
  }

  async #listAlive(): Promise<Container[]> {
    const alive = (await this.#ask((signal) => this.client.list(signal))).filter(({ state }) => state !== 'stopped');
    const inspected: Container[] = [];
    for (let start = 0; start < alive.length; start += INSPECTIONS_AT_ONCE) {
      const batch = alive
        .slice(start, start + INSPECTIONS_AT_ONCE)
        .map(({ id }) => this.#ask((signal) => this.client.inspect(id, signal)));
      inspected.push(...(await Promise.all(batch)).filter((container) => container !== undefined));
    }
    return inspected;
  }

  async #apply(event: EngineEvent): Promise<void> {
    const needsDetails = event.type === 'started' || event.type === 'changed';
    this.#picture.apply(
      event,
      needsDetails ? await this.#ask((signal) => this.client.inspect(event.id, signal)) : undefined,
    );
  }

  #ask<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return ask(this.client, this.options, work, this.#closing.signal);
  }
}
