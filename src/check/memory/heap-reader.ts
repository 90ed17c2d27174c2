import { JSON } from '../../base/builtins';

/** A heap snapshot as V8 writes it: rows of numbers, and the strings that they name by index. */
export interface HeapTables {
  readonly meta: {
    readonly node_fields: readonly string[];
    readonly node_types: readonly [readonly string[], ...unknown[]];
    readonly edge_fields: readonly string[];
    readonly edge_types: readonly [readonly string[], ...unknown[]];
    readonly location_fields: readonly string[];
  };
  readonly nodes: Uint32Array;
  readonly edges: Uint32Array;
  readonly locations: Uint32Array;
  /** Each still as its JSON literal, since few are ever asked for. */
  readonly strings: readonly string[];
}

const [ZERO, NINE, OPEN, CLOSE] = [48, 57, 91, 93];
const HEADER_END = ',\n"nodes":';

class Numbers {
  length: number = 0;

  constructor(public values: Uint32Array) {}

  push(value: number): void {
    if (this.length === this.values.length) {
      const larger = new Uint32Array(this.length * 2 + 1024);
      larger.set(this.values);
      this.values = larger;
    }
    this.values[this.length++] = value;
  }
}

/** Reads a snapshot chunk by chunk into typed arrays, so that its text is never held whole. */
export class HeapReader {
  #meta: HeapTables['meta'] | undefined;
  readonly #tables = new Map<string, Numbers>();
  readonly #strings: string[] = [];
  /** What has come of the header, of a section's name, or of a string. */
  #text: string = '';
  #section: string | undefined;
  #depth: number = 0;
  #number: number = -1;

  push(chunk: string): void {
    for (let rest = chunk; rest !== '';) {
      if (!this.#meta) rest = this.#readHeader(rest);
      else if (this.#section === undefined) rest = this.#readName(rest);
      else rest = this.#section === 'strings' ? this.#readStrings(rest) : this.#readNumbers(rest);
    }
  }

  end(): HeapTables {
    if (!this.#meta || this.#section !== 'strings' || !/^\s*\]/.test(this.#text))
      throw new Error('the heap snapshot ended early');
    const table = (name: string): Uint32Array =>
      this.#tables.get(name)?.values.subarray(0, this.#tables.get(name)?.length) ?? new Uint32Array();
    return {
      meta: this.#meta,
      nodes: table('nodes'),
      edges: table('edges'),
      locations: table('locations'),
      strings: this.#strings,
    };
  }

  #readHeader(chunk: string): string {
    const text = this.#text + chunk;
    const end = text.indexOf(HEADER_END);
    this.#text = end < 0 ? text : '';
    if (end < 0) return '';
    const { snapshot } = JSON.parse(`${text.slice(0, end)}}`) as {
      snapshot: { meta: HeapTables['meta']; node_count: number; edge_count: number };
    };
    this.#meta = snapshot.meta;
    this.#tables.set('nodes', new Numbers(new Uint32Array(snapshot.node_count * snapshot.meta.node_fields.length)));
    this.#tables.set('edges', new Numbers(new Uint32Array(snapshot.edge_count * snapshot.meta.edge_fields.length)));
    this.#tables.set('locations', new Numbers(new Uint32Array()));
    return text.slice(end);
  }

  #readName(chunk: string): string {
    const end = chunk.indexOf('[');
    this.#text += end < 0 ? chunk : chunk.slice(0, end);
    if (end < 0) return '';
    this.#section = /"(\w+)":\s*$/.exec(this.#text)?.[1] ?? '';
    [this.#text, this.#depth] = ['', 1];
    return chunk.slice(end + 1);
  }

  #readNumbers(chunk: string): string {
    const table = this.#tables.get(this.#section ?? '');
    let number = this.#number;
    for (let index = 0; index < chunk.length; index++) {
      const code = chunk.charCodeAt(index);
      if (code >= ZERO && code <= NINE) {
        number = Math.max(number, 0) * 10 + code - ZERO;
        continue;
      }
      if (number >= 0) table?.push(number);
      number = -1;
      if (code === OPEN) this.#depth++;
      if (code !== CLOSE || --this.#depth > 0) continue;
      [this.#section, this.#number] = [undefined, -1];
      return chunk.slice(index + 1);
    }
    this.#number = number;
    return '';
  }

  #readStrings(chunk: string): string {
    const text = this.#text + chunk;
    const literal = /[\s,]*("[^"\\]*(?:\\.[^"\\]*)*")/y;
    let end = 0;
    for (let match; (match = literal.exec(text)); end = literal.lastIndex) this.#strings.push(match[1] as string);
    this.#text = text.slice(end);
    return '';
  }
}
