import type { HeapProfiler, Session } from 'node:inspector';
import { process } from '../../base/builtins';
import { CheckError, messageOf } from '../../base/errors';
import { spareMemory } from '../../base/system/spare-memory';
import { after, letGoOfStacks, nextTurn } from '../../track';
import { HeapGraph } from './heap-graph';
import { HeapReader } from './heap-reader';

const MEGABYTE = 1e6;
const LARGEST_HEAP = 400 * MEGABYTE;
// While V8 writes a snapshot, the process grows to about this many times its heap.
const PEAK = 11;
// Other workers need memory too, and may be taking snapshots of their own.
const SHARE_OF_MEMORY = 0.5;
// Node 20 counts a script's lines anew for each function in it, which takes minutes, unless the debugger has indexed them.
const COUNTS_LINES_SLOWLY = parseInt(process.versions.node) < 22;

const megabytes = (bytes: number): string => `${Math.round(bytes / MEGABYTE)} MB`;

/** Collects garbage and takes snapshots through the inspector, which needs no flag, and frees what `gc()` leaves. */
export class Heap {
  readonly #session: Session = new (process.getBuiltinModule('node:inspector').Session)();

  constructor() {
    this.#session.connect();
  }

  close(): void {
    this.#session.disconnect();
  }

  ask<T>(method: string, params: object = {}): Promise<T> {
    return new Promise((resolve, reject) => {
      // A request that waits for V8 does not keep the event loop turning.
      const stop = keepTurning();
      this.#session.post(method, params, (error, result) => (stop(), error ? reject(error) : resolve(result as T)));
    });
  }

  async collect(): Promise<void> {
    letGoOfStacks();
    // A weak reference holds its target until the end of the turn in which it was read.
    await nextTurn();
    await this.ask('HeapProfiler.collectGarbage');
  }

  /** How many members an array, map or set of the last snapshot has now, or nothing if it is gone. No getter runs. */
  async sizeOf(id: number): Promise<number | undefined> {
    const found = await this.ask<HeapProfiler.GetObjectByHeapObjectIdReturnType>(
      'HeapProfiler.getObjectByHeapObjectId',
      { objectId: String(id) },
    ).catch((error: unknown) => {
      if (!messageOf(error).endsWith('Object is not available')) throw error;
    });
    const size = /\((\d+)\)$/.exec(found?.result.description ?? '')?.[1];
    return size === undefined ? undefined : Number(size);
  }

  /** Throws a `CheckError` if there is not the memory for it. */
  async snapshot(): Promise<HeapGraph> {
    const used = process.memoryUsage().heapUsed;
    const free = spareMemory() * SHARE_OF_MEMORY;
    if (used > LARGEST_HEAP || used * PEAK > free)
      throw new CheckError(
        `a heap of ${megabytes(used)} is too large for a snapshot; the limit is ${megabytes(Math.min(LARGEST_HEAP, free / PEAK))}. To get one, run fewer files at a time, or give the process more memory`,
      );
    if (COUNTS_LINES_SLOWLY) await Promise.all([this.ask('Debugger.enable'), this.ask('Debugger.disable')]);
    const reader = new HeapReader();
    const onChunk = ({ params }: { params: { chunk: string } }): void => reader.push(params.chunk);
    letGoOfStacks();
    await nextTurn();
    this.#session.on('HeapProfiler.addHeapSnapshotChunk', onChunk);
    await this.ask('HeapProfiler.takeHeapSnapshot').finally(() =>
      this.#session.off('HeapProfiler.addHeapSnapshotChunk', onChunk),
    );
    return new HeapGraph(reader.end());
  }
}

function keepTurning(): () => void {
  let cancel = (): void => {};
  const wait = (): void => void (cancel = after(5, wait));
  wait();
  return () => cancel();
}

export async function withHeap<T>(work: (heap: Heap) => Promise<T>): Promise<T> {
  const heap = new Heap();
  try {
    return await work(heap);
  } finally {
    heap.close();
  }
}
