import type { HeapProfiler, Runtime, Session } from 'node:inspector';
import { process } from '../../base/builtins';
import { CheckError, messageOf } from '../../base/errors';
import { spareMemory } from '../../base/system/spare-memory';
import { after, allRealms, letGoOfStacks, nextTurn, patchProperty, type Realm } from '../../track';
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

// The inspector names objects by id. This property hands them over.
const HANDOVER = 'haveleaked.handover';
const BOX = `globalThis[Symbol.for('${HANDOVER}')]`;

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

  /** What only the tracking holds can then be collected. */
  async letGo(): Promise<void> {
    letGoOfStacks();
    // A weak reference holds its target until the end of the turn in which it was read.
    await nextTurn();
  }

  async collect(): Promise<void> {
    await this.letGo();
    await this.ask('HeapProfiler.collectGarbage');
  }

  /** Also lets finalizers run, and frees what they have let go. */
  async settle(): Promise<void> {
    await this.collect();
    await this.collect();
  }

  /** Gives the object whose id `find` gives, in the context of a realm. */
  async #fetch(realm: Realm, find: (contextId: number | undefined) => Promise<string | undefined>): Promise<unknown> {
    const box: { value?: unknown } = {};
    const undo = patchProperty('growth', realm, Symbol.for(HANDOVER), { value: box });
    try {
      const objectId = await find(realm === globalThis ? undefined : await this.#contextOfSandbox());
      const functionDeclaration = `function () { if (${BOX}) ${BOX}.value = this; }`;
      if (objectId) await this.ask('Runtime.callFunctionOn', { objectId, functionDeclaration });
      return box.value;
    } finally {
      undo();
      box.value = undefined;
      await this.ask('Runtime.releaseObjectGroup', { objectGroup: HANDOVER });
    }
  }

  async #contextOfSandbox(): Promise<number> {
    const ids: number[] = [];
    const note = ({ params }: { params: Runtime.ExecutionContextCreatedEventDataType }): void =>
      void ids.push(params.context.id);
    this.#session.on('Runtime.executionContextCreated', note);
    await Promise.all([this.ask('Runtime.enable'), this.ask('Runtime.disable')]);
    this.#session.off('Runtime.executionContextCreated', note);
    for (const contextId of ids.toReversed()) {
      const asked = this.ask<Runtime.EvaluateReturnType>('Runtime.evaluate', { contextId, expression: `!!${BOX}` });
      if ((await asked.catch(() => undefined))?.result.value === true) return contextId;
    }
    throw new CheckError("the inspector does not know this runner's sandbox, so its objects cannot be counted");
  }

  /** Every live object that inherits from `Object.prototype`. It takes a collection, and no snapshot. */
  async listObjects(): Promise<object[]> {
    await this.letGo();
    const lists: object[][] = [];
    for (const realm of allRealms()) {
      const list = await this.#fetch(realm, async (contextId) => {
        const asked = { contextId, expression: 'Object.prototype', objectGroup: HANDOVER };
        const { result } = await this.ask<Runtime.EvaluateReturnType>('Runtime.evaluate', asked);
        const query = { prototypeObjectId: result.objectId, objectGroup: HANDOVER };
        return (await this.ask<Runtime.QueryObjectsReturnType>('Runtime.queryObjects', query)).objects.objectId;
      });
      if (!Array.isArray(list)) throw new CheckError('the inspector gave no list of objects');
      lists.push(list as object[]);
    }
    return ([] as object[]).concat(...lists);
  }

  /** An object of the last snapshot, if it is still there, and is one that a program can hold. */
  async objectOf(id: number): Promise<object | undefined> {
    const asked = { objectId: String(id), objectGroup: HANDOVER };
    const find = (): Promise<string | undefined> =>
      this.ask<HeapProfiler.GetObjectByHeapObjectIdReturnType>('HeapProfiler.getObjectByHeapObjectId', asked).then(
        ({ result }) => (result.subtype === 'proxy' ? undefined : result.objectId),
        () => undefined,
      );
    for (const realm of allRealms()) {
      const found = await this.#fetch(realm, find);
      if (found) return found;
    }
    return undefined;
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
    await this.letGo();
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
  let heap: Heap;
  try {
    heap = new Heap();
  } catch (error) {
    throw new CheckError(`memory cannot be checked without Node's inspector (${messageOf(error)})`, { cause: error });
  }
  try {
    return await work(heap);
  } finally {
    heap.close();
  }
}
