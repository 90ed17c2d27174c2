import { dirname } from '../../base/builtins';
import { classify } from '../../track';
import type { HeapGraph } from './heap-graph';

const UNREACHED = -1;
// This file is built into dist/lib.
const OWN_CODE = dirname(__dirname);
const OWN_KEY = /^<symbol haveleaked/;
const MARK = 'haveleakedWatches';
// These lead to a sandbox only for as long as something else holds it, or are the inspector's.
const FALSE_HOLDERS = /^(Node \/ )?(Contextify\w+|CompiledFnEntry|ModuleWrap|JSBindingsConnection|\(Eternal handles\))/;
// A value in a WeakMap is held by its key, and only for as long as the map's table is alive.
const WEAK_PAIR = /^\d+ \/ part of key.*\(table @(\d+)\)$/s;

/** An object that makes weak references easy to find in a snapshot. Keep it alive until that is taken. */
export const marking = (refs: readonly WeakRef<object>[]): object =>
  Object.fromEntries(refs.map((ref, index) => [MARK + index, ref]));

/** The nodes of what `marking` was given, where they are still there. */
export function markedNodes(graph: HeapGraph, count: number): (number | undefined)[] {
  const found = Array.from<number | undefined>({ length: count });
  for (let edge = 0; edge < graph.firstEdge(graph.size); edge++) {
    if (graph.edgeType(edge) !== 'property' || !graph.edgeName(edge).startsWith(MARK)) continue;
    const ref = graph.target(edge);
    for (let inner = graph.firstEdge(ref); inner < graph.firstEdge(ref + 1); inner++)
      if (graph.edgeType(inner) === 'weak')
        found[Number(graph.edgeName(edge).slice(MARK.length))] = graph.target(inner);
  }
  return found;
}

export interface Link {
  readonly from: number;
  readonly edge: number;
  readonly to: number;
}

/**
 * For each object, the nearest thing that holds it. Ways that a programmer can follow are searched first, and V8's own
 * only after them. No way leads through a weak reference, the inspector or the guard.
 */
export class Retainers {
  readonly #parents: Int32Array;
  readonly #edges: Uint32Array;
  /** What the guard keeps on globals. */
  readonly #guards = new Set<number>();
  readonly #liveTables = new Set<number>();
  readonly #ownPrototypes = new Map<number, boolean>();
  /** In the order of the search, so that each comes after what holds it. */
  readonly reached: number[] = [];

  /** V8 lists the global object of each sandbox as a root. Those of `sandboxes` are none, and what the runner keeps of them is its own affair. */
  constructor(
    readonly graph: HeapGraph,
    private readonly sandboxes: ReadonlySet<number> = new Set(),
    /** What only the check itself holds: the promise that its caller awaits, and so that caller's local variables. */
    private readonly ownRoots: readonly number[] = [],
  ) {
    this.#parents = new Int32Array(graph.size).fill(UNREACHED);
    this.#edges = new Uint32Array(graph.size);
    this.#parents[0] = 0;
    this.reached.push(0);
    let putOff: [from: number, edge: number][] = [];
    for (let next = 0, isFirstPass = true; next < this.reached.length; isFirstPass = false) {
      for (; next < this.reached.length; next++)
        for (const [from, edge] of this.#edgesOf(this.reached[next] as number))
          if ((isFirstPass && this.#isV8s(from, edge)) || this.#awaitsTable(edge)) putOff.push([from, edge]);
          else this.#reach(from, edge);
      for (const [from, edge] of putOff) if (!this.#awaitsTable(edge)) this.#reach(from, edge);
      putOff = putOff.filter(([, edge]) => this.#awaitsTable(edge));
      for (const root of ownRoots.filter((node) => this.#parents[node] === UNREACHED)) {
        this.#parents[root] = 0;
        this.reached.push(root);
      }
    }
  }

  /** Those from `start` on of what `marking` was given are roots too. */
  static withMarkedRoots(graph: HeapGraph, start: number, count: number): Retainers {
    const marked = markedNodes(graph, start + count).slice(start);
    return new Retainers(
      graph,
      undefined,
      marked.filter((node) => node !== undefined),
    );
  }

  /** The references by which a node holds what has not been reached yet. */
  *#edgesOf(node: number): Generator<[from: number, edge: number]> {
    const { graph } = this;
    if (this.#isDeadEnd(node)) return;
    const isRoot = graph.type(node) === 'synthetic';
    for (let edge = graph.firstEdge(node); edge < graph.firstEdge(node + 1); edge++) {
      const [type, target] = [graph.edgeType(edge), graph.target(edge)];
      if (type === 'internal' && graph.type(node) === 'array' && WEAK_PAIR.test(graph.edgeName(edge))) {
        this.#liveTables.add(graph.id(node));
        continue;
      }
      if (type === 'weak' || this.#parents[target] !== UNREACHED || (isRoot && this.sandboxes.has(target))) continue;
      if (type === 'property' && OWN_KEY.test(graph.edgeName(edge))) this.#guards.add(target);
      yield [node, edge];
    }
  }

  #awaitsTable(edge: number): boolean {
    const table = this.graph.edgeType(edge) === 'internal' && WEAK_PAIR.exec(this.graph.edgeName(edge))?.[1];
    return Boolean(table) && !this.#liveTables.has(Number(table));
  }

  #reach(from: number, edge: number): void {
    const node = this.graph.target(edge);
    if (this.#parents[node] !== UNREACHED) return;
    [this.#parents[node], this.#edges[node]] = [from, edge];
    this.reached.push(node);
  }

  #isV8s(from: number, edge: number): boolean {
    const { graph } = this;
    const type = graph.type(graph.target(edge));
    if (from === 0) return type === 'synthetic';
    return (
      type === 'code' ||
      (graph.edgeType(edge) === 'internal' &&
        /^(feedback|\d+ \/ part of key|transition|descriptors)/.test(graph.edgeName(edge)))
    );
  }

  #isDeadEnd(node: number): boolean {
    const { graph } = this;
    const type = graph.type(node);
    if (this.#guards.has(node)) return true;
    if (type === 'closure') return this.#isNotUsers(node);
    if (type === 'object' && this.#isOfOwnClass(node)) return true;
    const suspended =
      type === 'object' && graph.name(node) === 'Generator' ? graph.follow(node, 'function') : undefined;
    if (suspended !== undefined) return graph.scriptOf(suspended).startsWith(OWN_CODE);
    return (type === 'native' || type === 'synthetic' || type === 'object') && FALSE_HOLDERS.test(graph.name(node));
  }

  #isOfOwnClass(object: number): boolean {
    const { graph } = this;
    const prototype = graph.name(object) === 'Object' ? undefined : graph.follow(object, '__proto__');
    if (prototype === undefined) return false;
    let isOwn = this.#ownPrototypes.get(prototype);
    if (isOwn === undefined) {
      const constructor = graph.follow(prototype, 'constructor');
      isOwn = constructor !== undefined && graph.scriptOf(constructor).startsWith(OWN_CODE);
      this.#ownPrototypes.set(prototype, isOwn);
    }
    return isOwn;
  }

  #isNotUsers(closure: number): boolean {
    const script = this.graph.scriptOf(closure);
    return script.startsWith(OWN_CODE) || (this.sandboxes.size > 0 && classify(script).role === 'runner');
  }

  holderOf(node: number): number | undefined {
    return node === 0 || this.#parents[node] === UNREACHED ? undefined : this.#parents[node];
  }

  /** The way from a root, or nothing if only the guard or V8 holds it. */
  pathTo(node: number): Link[] | undefined {
    const links: Link[] = [];
    for (let to = node, from; (from = this.holderOf(to)) !== undefined; to = from)
      links.unshift({ from, edge: this.#edges[to] ?? 0, to });
    // The way from the check to its caller's variables is V8's.
    const firstVariable = links.findIndex(({ edge, from }) => from !== 0 && this.graph.edgeType(edge) === 'context');
    if (this.ownRoots.includes(links[0]?.to ?? 0) && firstVariable > 0) return links.slice(firstVariable);
    return links.length > 0 ? links : undefined;
  }
}
