import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HeapGraph } from '../../src/check/memory/heap-graph';
import { HeapReader } from '../../src/check/memory/heap-reader';

const meta = {
  node_fields: ['type', 'name', 'id', 'self_size', 'edge_count'],
  node_types: [['object']],
  edge_fields: ['type', 'name_or_index', 'to_node'],
  edge_types: [['property']],
  location_fields: ['object_index', 'script_id', 'line', 'column'],
};
const rows = (width: number) =>
  fc.array(fc.array(fc.integer({ min: 0, max: 2 ** 32 - 1 }), { minLength: width, maxLength: width }));
const awkward = fc.string({ unit: fc.constantFrom('"', '\\', ',', '\n', ']', '}', '[', 'a', '1', 'é') });

/** Node 20 puts a line break between rows and between strings, and Node 24 none. */
function textOf(nodes: number[][], edges: number[][], locations: number[][], strings: string[], gap: string) {
  const snapshot = { meta, node_count: nodes.length, edge_count: edges.length };
  const table = (values: number[][]) => `[${values.join(`${gap},`)}${gap}]`;
  return `{"snapshot":${JSON.stringify(snapshot)},\n"nodes":${table(nodes)},\n"edges":${table(edges)},\n"trace_tree":[1,[2,[]]],\n"locations":${table(locations)},\n"strings":[${strings.map((text) => JSON.stringify(text)).join(`,${gap}`)}]}`;
}

test('reads what JSON.parse reads, however the text is cut', () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  fc.assert(
    fc.property(rows(5), rows(3), rows(4), fc.array(awkward), fc.constantFrom('', '\n'), sizes, (...parts) => {
      const [nodes, edges, locations, strings, gap, cuts] = parts;
      const [text, reader] = [textOf(nodes, edges, locations, strings, gap), new HeapReader()];
      for (let at = 0, turn = 0; at < text.length; turn++)
        reader.push(text.slice(at, (at += cuts[turn % cuts.length]!)));
      const [read, parsed] = [reader.end(), JSON.parse(text)];
      for (const name of ['nodes', 'edges', 'locations'] as const) expect([...read[name]]).toEqual(parsed[name]);
      expect(read.strings.map((literal) => JSON.parse(literal))).toEqual(parsed.strings);
      expect(new HeapGraph(read).size).toBe(nodes.length);
    }),
    { seed: 1 },
  );
});

test('refuses a snapshot that was cut off', () => {
  const reader = new HeapReader();
  reader.push(textOf([], [], [], ['one', 'two'], '').slice(0, -4));
  expect(() => reader.end()).toThrow('ended early');
});
