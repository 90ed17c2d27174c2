import type { HeapGraph } from './heap-graph';
import type { Retainers } from './retainers';

/** What is alive, each after what holds it. It is kept in typed arrays, so that it adds next to nothing to a later snapshot. */
export interface Census {
  readonly ids: Uint32Array;
  /** The row of each one's holder. */
  readonly holders: Int32Array;
  readonly bytes: Uint32Array;
  readonly sorts: Uint8Array;
}

/** An object, a part of one such as its table, or compiled code and the like, which does not count. */
const [DATA, PART, IGNORED] = [0, 1, 2];

function sortOf(graph: HeapGraph, node: number): number {
  const type = graph.type(node);
  if (/^(code|synthetic|object shape)$/.test(type)) return IGNORED;
  return /^(object|closure|regexp|number|bigint|.*string)$/.test(type) ? DATA : PART;
}

export function takeCensus(retainers: Retainers): Census {
  const { graph, reached } = retainers;
  const rows = new Int32Array(graph.size);
  for (const [row, node] of reached.entries()) rows[node] = row;
  return {
    ids: Uint32Array.from(reached, (node) => graph.id(node)),
    holders: Int32Array.from(reached, (node) => rows[retainers.holderOf(node) ?? 0] ?? 0),
    bytes: Uint32Array.from(reached, (node) => graph.bytes(node)),
    sorts: Uint8Array.from(reached, (node) => sortOf(graph, node)),
  };
}

export interface Growth {
  /** The holder's id, and its row in the later census. */
  readonly holder: number;
  readonly row: number;
  /** That of the largest new thing that it holds. */
  readonly newRow: number;
  readonly objects: number;
  readonly bytes: number;
}

/** By the id of each object that both have, what it holds that `other` lacks. */
function surplus({ ids, holders, bytes, sorts }: Census, other: Census): Map<number, Omit<Growth, 'holder'>> {
  const lasting = new Set(other.ids);
  const owners = new Int32Array(ids.length).fill(-1);
  // A head is a new object that an old one holds. Its weight is the number of new objects behind it.
  const [heads, weights] = [new Int32Array(ids.length).fill(-1), new Uint32Array(ids.length)];
  const found = new Map<number, Omit<Growth, 'holder'>>();
  for (const [row, id] of ids.entries()) {
    if (sorts[row] === IGNORED) continue;
    const [isData, holder] = [sorts[row] === DATA, holders[row] ?? 0];
    const owner = (owners[row] = isData && lasting.has(id) ? row : (owners[holder] ?? -1));
    if (owner < 0 || lasting.has(id)) continue;
    const head = (heads[row] = heads[holder] === -1 && isData ? row : (heads[holder] ?? -1));
    if (isData) weights[head] = (weights[head] ?? 0) + 1;
    const sum = found.get(ids[owner] ?? 0) ?? { row: owner, newRow: row, objects: 0, bytes: 0 };
    found.set(ids[owner] ?? 0, {
      row: owner,
      newRow: (weights[head] ?? 0) > (weights[sum.newRow] ?? 0) ? head : sum.newRow,
      objects: sum.objects + Number(isData),
      bytes: sum.bytes + (bytes[row] ?? 0),
    });
  }
  return found;
}

/** What each object has gained, less what it has let go, largest first. A full cache lets go as much as it gains. */
export function growthBetween(earlier: Census, later: Census): Growth[] {
  const lost = surplus(earlier, later);
  return [...surplus(later, earlier)]
    .map(([id, { row, newRow, objects, bytes }]) => ({
      holder: id,
      row,
      newRow,
      objects: objects - (lost.get(id)?.objects ?? 0),
      bytes: bytes - (lost.get(id)?.bytes ?? 0),
    }))
    .sort((a, b) => b.bytes - a.bytes);
}
