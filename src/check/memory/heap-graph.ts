import { JSON } from '../../base/builtins';
import type { HeapTables } from './heap-reader';

/** The objects of a heap snapshot and their references. Each is known by its number. */
export class HeapGraph {
  readonly size: number;
  readonly #nodeWidth: number;
  readonly #edgeWidth: number;
  readonly #firstEdges: Uint32Array;
  readonly #texts = new Map<number, string>();
  #locations: Map<number, number> | undefined;

  constructor(private readonly tables: HeapTables) {
    const { meta, nodes } = tables;
    [this.#nodeWidth, this.#edgeWidth] = [meta.node_fields.length, meta.edge_fields.length];
    this.size = nodes.length / this.#nodeWidth;
    this.#firstEdges = new Uint32Array(this.size + 1);
    const count = meta.node_fields.indexOf('edge_count');
    for (let node = 0; node < this.size; node++)
      this.#firstEdges[node + 1] = this.firstEdge(node) + this.#field(node, count);
  }

  // A node's fields begin with its type, name, id and size. An edge's are its type, its name or index, and its target.
  #field(node: number, field: number): number {
    return this.tables.nodes[node * this.#nodeWidth + field] ?? 0;
  }

  #edgeField(edge: number, field: number): number {
    return this.tables.edges[edge * this.#edgeWidth + field] ?? 0;
  }

  #text(index: number): string {
    let text = this.#texts.get(index);
    if (text === undefined) this.#texts.set(index, (text = JSON.parse(this.tables.strings[index] ?? '""') as string));
    return text;
  }

  type(node: number): string {
    return this.tables.meta.node_types[0][this.#field(node, 0)] ?? '';
  }

  /** Of a string, this is its contents. */
  name(node: number): string {
    return this.#text(this.#field(node, 1));
  }

  /** It stays the same across the snapshots of one session. */
  id(node: number): number {
    return this.#field(node, 2);
  }

  bytes(node: number): number {
    return this.#field(node, 3);
  }

  /** A node's edges end where those of the next begin. */
  firstEdge(node: number): number {
    return this.#firstEdges[node] ?? 0;
  }

  edgeType(edge: number): string {
    return this.tables.meta.edge_types[0][this.#edgeField(edge, 0)] ?? '';
  }

  /** An element has none. */
  edgeName(edge: number): string {
    const type = this.edgeType(edge);
    return type === 'element' || type === 'hidden' ? '' : this.#text(this.#edgeField(edge, 1));
  }

  target(edge: number): number {
    return this.#edgeField(edge, 2) / this.#nodeWidth;
  }

  /** Follows a reference by its name. */
  follow(node: number | undefined, name: string): number | undefined {
    if (node === undefined) return undefined;
    for (let edge = this.firstEdge(node); edge < this.firstEdge(node + 1); edge++)
      if (this.edgeName(edge) === name) return this.target(edge);
    return undefined;
  }

  /** The script that a function was written in. */
  scriptOf(closure: number): string {
    const shared = this.follow(closure, 'shared');
    const name = this.follow(this.follow(shared, 'script') ?? this.follow(shared, 'script_or_debug_info'), 'name');
    return name === undefined || !this.type(name).includes('string') ? '' : this.name(name);
  }

  /** Where a function begins, counted from 1. */
  positionOf(closure: number): { readonly line: number; readonly column: number } | undefined {
    const { locations, meta } = this.tables;
    const width = meta.location_fields.length;
    this.#locations ??= new Map(
      Array.from({ length: locations.length / width }, (_, row) => [
        (locations[row * width] ?? 0) / this.#nodeWidth,
        row * width,
      ]),
    );
    const row = this.#locations.get(closure);
    const field = (name: string): number => (locations[(row ?? 0) + meta.location_fields.indexOf(name)] ?? 0) + 1;
    return row === undefined ? undefined : { line: field('line'), column: field('column') };
  }
}
