import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { watchContainers } from 'haveleaked/containers';
import { EventQueue } from '../../../src/external/containers/client/event-queue';
import { ContainerWatcher } from '../../../src/external/containers/client/watcher';

/** A stand-in for an engine, whose every answer is held until the test lets it go. No real engine can be timed like that. */
class SteppedEngine {
  readonly type = 'docker';
  readonly endpoint = 'test://';
  readonly truth = new Map<string, { state: string; pid: number }>();
  readonly held: (() => void)[] = [];
  isDown = false;
  connections = 0;
  #stream: EventQueue<any> | undefined;
  #pids = 0;

  act(type: string, id: string) {
    const now = this.truth.get(id);
    if (type === 'started' && !now) this.truth.set(id, { state: 'running', pid: ++this.#pids });
    else if (type === 'exited' && now) this.truth.delete(id);
    else if (type === 'paused' && now?.state === 'running') now.state = 'paused';
    else if (type === 'unpaused' && now?.state === 'paused') now.state = 'running';
    else return;
    const stream = this.#stream;
    this.held.push(() => stream?.push({ type, id, sketch: this.#describe(id, { state: 'running' }) }));
  }

  drop() {
    this.#stream?.end(new Error('lost'));
    this.#stream = undefined;
  }

  // The engine looks at one moment, and its answer arrives at a later one.
  #answer<T>(look: () => T) {
    if (this.isDown) return Promise.reject(new Error('down'));
    return new Promise<T>((resolve) =>
      this.held.push(() => {
        const answer = look();
        this.held.push(() => resolve(answer));
      }),
    );
  }

  #describe = (id: string, facts: object) => ({ id, name: id, image: '', labels: {}, ports: [], ...facts });
  info = () => (this.connections++, this.#answer(() => ({ id: 'engine' })));
  list = () => this.#answer(() => [...this.truth].map(([id, facts]) => this.#describe(id, facts)));
  inspect = (id: string) => this.#answer(() => this.truth.get(id) && this.#describe(id, this.truth.get(id)!));
  subscribe = (signal: AbortSignal) =>
    this.#answer(() => {
      const stream = (this.#stream = new EventQueue([], () => {}));
      signal.addEventListener('abort', () => stream.end());
      return stream;
    });
  close() {}

  async settle(isDone: () => boolean) {
    for (let quiet = 0; quiet < 4 || !isDone(); quiet = this.held.length > 0 ? 0 : quiet + 1) {
      this.held.shift()?.();
      await turn();
    }
  }
}

const NEXT_STATE: Record<string, Record<string, string>> = {
  gone: { started: 'running' },
  running: { paused: 'paused', exited: 'gone' },
  paused: { unpaused: 'running', exited: 'gone' },
};

const action = fc.tuple(
  fc.constantFrom('started', 'started', 'exited', 'paused', 'unpaused'),
  fc.constantFrom('a', 'b', 'c'),
);
const step = fc.oneof(
  { arbitrary: action, weight: 10 },
  { arbitrary: fc.constant('answer'), weight: 20 },
  { arbitrary: fc.constant('drop'), weight: 1 },
);

test('in every interleaving the picture ends true, and the events tell a valid life of each container', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(action, { maxLength: 5 }),
      fc.array(step, { maxLength: 60, size: 'max' }),
      async (history, steps) => {
        const engine = new SteppedEngine();
        for (const [type, id] of history) engine.act(type, id);
        const watcher = new ContainerWatcher(engine as any, { backoff: { initial: 0 } });
        const events = watcher.events();
        for (const next of steps) {
          if (next === 'answer') engine.held.shift()?.();
          else if (next !== 'drop') engine.act(next[0]!, next[1]!);
          else if (!watcher.stale) engine.drop();
          await turn();
        }
        await engine.settle(() => !watcher.stale);
        const late = watcher.events();
        const truth = Object.fromEntries([...engine.truth].map(([id, { state }]) => [id, state]));
        expect(new Map(watcher.containers().map(({ id, state, pid }) => [id, { state, pid }]))).toEqual(engine.truth);
        await watcher.close();
        for (const stream of [events, late]) {
          const states: Record<string, string> = {};
          for await (const {
            type,
            container: { id },
          } of stream) {
            states[id] = NEXT_STATE[states[id] ?? 'gone']![type]!;
            expect(states[id]).toBeDefined();
            if (states[id] === 'gone') delete states[id];
          }
          expect(states).toEqual(truth);
        }
      },
    ),
    { seed: 4, numRuns: 400 },
  );
});

test('gives up after the allowed attempts, and keeps the last picture', async () => {
  const engine = new SteppedEngine();
  engine.act('started', 'a');
  const watcher = new ContainerWatcher(engine as any, { backoff: { initial: 1, attempts: 3 } });
  await engine.settle(() => !watcher.stale);
  const events = watcher.events();
  engine.isDown = true;
  engine.drop();
  await events.next();
  await expect(events.next()).rejects.toThrow('the docker engine at test://: down');
  expect([engine.connections, watcher.stale, watcher.containers().length]).toEqual([4, true, 1]);
});

test.each(['docker', 'containerd', 'cri'] as const)(
  'a missing %s engine rejects ready, naming the endpoint',
  async (engine) => {
    const watcher = watchContainers({ engine, endpoint: `${__dirname}/none.sock` });
    await expect(watcher.ready).rejects.toThrow(
      `the ${engine} engine at unix://${__dirname}/none.sock: there is no such socket`,
    );
  },
);
