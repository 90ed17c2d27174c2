import type { HeapProfiler } from 'node:inspector';
import { sourceLines } from '../../base/read-text';
import type { Frame } from '../../base/resource';
import { LeakError } from '../../judge';
import { classify } from '../../track';
import { growthBetween, takeCensus, type Growth } from './census';
import { describePath, framesOnPath, isIdentifier, placeInSource } from './describe-path';
import { withHeap, type Heap } from './heap';
import { Retainers } from './retainers';

// Compiled code and V8's own caches settle in these.
const UNMEASURED_ROUNDS = 4;
// One reference for each call is the least that a leak can keep.
const LEAST_PER_CALL = 4;
const SAMPLE_EVERY = 64;

/** What grows, by its row in the later census, and how that showed. */
interface Growing {
  readonly row: number;
  readonly evidence: string;
}

/** The project's function under which most of what is still alive was made. */
function busiestFunction({ head }: HeapProfiler.SamplingHeapProfile): Frame | undefined {
  const bytes = new Map<HeapProfiler.SamplingHeapProfileNode, number>();
  function visit(node: HeapProfiler.SamplingHeapProfileNode, nearest: typeof node | undefined): void {
    const own = classify(node.callFrame.url).role === 'project' ? node : nearest;
    if (own) bytes.set(own, (bytes.get(own) ?? 0) + node.selfSize);
    for (const child of node.children) visit(child, own);
  }
  visit(head, undefined);
  const [busiest] = [...bytes].sort((a, b) => b[1] - a[1])[0] ?? [];
  if (!busiest) return undefined;
  const { url, lineNumber, columnNumber, functionName } = busiest.callFrame;
  const { file } = classify(url);
  return {
    file,
    ...placeInSource(file, lineNumber + 1, columnNumber + 1, functionName),
    function: functionName || undefined,
  };
}

/** The first line from a function's start on that adds to the collection. */
function lineThatFills({ file, line }: Frame, name: string): Frame | undefined {
  const adds = new RegExp(`${name.replaceAll('$', '\\$')}(\\.(push|unshift|set|add)\\(|\\[.*\\]\\s*\\S{0,2}=[^=])`);
  const lines = sourceLines(file);
  const index = lines.findIndex((text, at) => at >= line - 1 && adds.test(text));
  return index < 0 ? undefined : { file, line: index + 1, column: (lines[index]?.search(adds) ?? 0) + 1 };
}

/** The profile knows only a function, and its caller if V8 has inlined it. The collection's own file is asked next. */
function originOf(filler: Frame | undefined, holders: readonly Frame[], name: string | undefined): Frame[] {
  const starts = [
    filler ?? [],
    holders.filter((frame) => !frame.package).map((frame) => ({ ...frame, line: 1 })),
  ].flat();
  const [line = filler] = name ? starts.flatMap((start) => lineThatFills(start, name) ?? []) : [];
  return line ? [line] : [...holders];
}

function gainsObjects(changes: readonly Growth[], calls: number): Growing | undefined {
  const growth = changes.find(({ objects }) => objects >= calls / 2);
  if (!growth) return undefined;
  return { row: growth.row, evidence: `keeps about ${Math.round(growth.bytes / calls)} bytes more after each call` };
}

/**
 * Numbers are no objects, so a snapshot shows them only as a larger table. V8 also enlarges the table of a bounded
 * collection, so the members are counted over one more round.
 */
async function gainsMembers(
  heap: Heap,
  { graph, reached }: Retainers,
  changes: readonly Growth[],
  repeat: () => Promise<void>,
  calls: number,
): Promise<Growing | undefined> {
  const nodeOf = ({ row }: Growth): number => reached[row] ?? 0;
  const isCollection = (node: number): boolean =>
    graph.type(node) === 'object' && /^(Array|Map|Set)$/.test(graph.name(node));
  const enlarged = changes.filter((change) => change.bytes >= calls * LEAST_PER_CALL && isCollection(nodeOf(change)));
  if (enlarged.length === 0) return undefined;
  const sizes = (): Promise<(number | undefined)[]> =>
    Promise.all(enlarged.map((change) => heap.sizeOf(graph.id(nodeOf(change)))));
  const before = await sizes();
  await repeat();
  const after = await sizes();
  for (const [index, { row }] of enlarged.entries()) {
    const gained = (after[index] ?? 0) - (before[index] ?? Infinity);
    if (gained >= calls / 2) return { row, evidence: `gained ${gained} members in ${calls} calls` };
  }
  return undefined;
}

/**
 * `repeat` calls the action `calls` times. Two snapshots decide. The heap's size is no short cut, since what V8 frees
 * of its own can cancel the growth out, also in several rounds in a row.
 */
export function assertNoGrowth(repeat: () => Promise<void>, calls: number): Promise<void> {
  return withHeap(async (heap) => {
    for (let round = 0; round < UNMEASURED_ROUNDS; round++) await repeat();
    await heap.collect();
    const earlier = await heap.snapshot().then((graph) => takeCensus(new Retainers(graph)));
    await heap.ask('HeapProfiler.startSampling', { samplingInterval: SAMPLE_EVERY });
    await repeat().then(() => heap.collect());
    const retainers = new Retainers(await heap.snapshot());
    const { profile } = await heap.ask<HeapProfiler.StopSamplingReturnType>('HeapProfiler.stopSampling');
    const { graph } = retainers;
    const changes = growthBetween(earlier, takeCensus(retainers));
    const growth = gainsObjects(changes, calls) ?? (await gainsMembers(heap, retainers, changes, repeat, calls));
    const links = growth && retainers.pathTo(retainers.reached[growth.row] ?? 0);
    if (!growth || !links) return;
    const name = links
      .map(({ edge }) => (/^(context|property)$/.test(graph.edgeType(edge)) ? graph.edgeName(edge) : ''))
      .findLast(isIdentifier);
    throw new LeakError([
      {
        kind: 'memory',
        id: 'memory:growth',
        state: 'growing',
        rule: 'retains',
        description: `${name ?? 'a collection'} grows`,
        evidence: growth.evidence,
        origin: originOf(busiestFunction(profile), framesOnPath(graph, links), name),
        heldBy: describePath(graph, links),
      },
    ]);
  });
}
