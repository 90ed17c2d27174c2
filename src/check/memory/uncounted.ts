import type { HeapProfiler } from 'node:inspector';
import { sourceLines } from '../../base/read-text';
import type { Frame, Resource } from '../../base/resource';
import { classify, sleep } from '../../track';
import { growthBetween, takeCensus, type Growth } from './census';
import { Collection } from './collections';
import { framesOnPath, namesOnPath, placeInSource } from './describe-path';
import type { Heap } from './heap';
import { marking, Retainers } from './retainers';
import { shapeOf } from './sizes';

// What no count shows, such as a chain of closures or a string that gets longer.

type ProfileNode = HeapProfiler.SamplingHeapProfileNode;

/** One reference for each call is the least that a leak can keep. */
const LEAST_BYTES = 4;
const MOST_CAUSES = 3;
const TIME_TO_HANG_UP = 20;
const UNNAMED = 'what this function makes';
const COLLECTION = /^(Array|Map|Set|Object)$/;

/** By function: how many of the sampled allocations are still alive, with the nearest function of the project's. */
export type Survivors = Map<string, { count: number; readonly maker: ProfileNode['callFrame'] }>;

export async function sampleSurvivors(heap: Heap): Promise<Survivors> {
  const { profile } = await heap.ask<{ profile: { head: ProfileNode; samples: { nodeId: number }[] } }>(
    'HeapProfiler.getSamplingProfile',
  );
  const makers = new Map<number, ProfileNode['callFrame']>();
  function visit(
    node: ProfileNode & { id?: number },
    outer: ProfileNode['callFrame'] | undefined,
    wasInNode: boolean,
  ): void {
    const { role, package: name } = classify(node.callFrame.url);
    const isInNode = role === 'node' || (wasInNode && role !== 'project' && role !== 'dependency');
    const isDependencyAlone = role === 'dependency' && classify(outer?.url ?? '').role !== 'project';
    const isTools = name === 'haveleaked' || role === 'runner';
    const maker = role === 'project' || isDependencyAlone ? node.callFrame : isTools ? undefined : outer;
    // Node compiles and caches a great deal as it warms up.
    if (maker && !isInNode) makers.set(node.id ?? 0, maker);
    for (const child of node.children) visit(child, maker, isInNode);
  }
  visit(profile.head, undefined, false);
  const survivors: Survivors = new Map();
  for (const maker of profile.samples.flatMap(({ nodeId }) => makers.get(nodeId) ?? [])) {
    const key = `${maker.url}:${maker.lineNumber}:${maker.columnNumber}`;
    survivors.set(key, { maker, count: (survivors.get(key)?.count ?? 0) + 1 });
  }
  return survivors;
}

function frameOf({ url, lineNumber, columnNumber, functionName }: ProfileNode['callFrame']): Frame {
  const { file, package: from } = classify(url);
  const place = placeInSource(file, lineNumber + 1, columnNumber + 1, functionName);
  return { file, ...place, function: functionName || undefined, package: from };
}

/** The profile knows only a function, and its caller if V8 has inlined it. So the name that holds the new objects is looked up. */
function lineThatAssigns(makers: readonly Frame[], name: string): Frame | undefined {
  const word = name.replaceAll('$', '\\$');
  const assigns = new RegExp(String.raw`(?<!(const|let|var) )(?<![\w$])${word}(\[.*\])?\s*[+]?=[^=>]`);
  for (const start of [...makers, ...makers.map((maker) => ({ ...maker, line: 1 }))]) {
    const lines = sourceLines(start.file);
    const index = lines.findIndex((text, at) => at >= start.line - 1 && assigns.test(text));
    if (index >= 0) return { ...start, line: index + 1, column: (lines[index]?.search(assigns) ?? 0) + 1 };
  }
  return undefined;
}

/** Compares two heap snapshots, between which `repeat` makes `calls` calls. `roots` lead to the caller's local variables. */
export async function explainBySnapshots(
  heap: Heap,
  repeat: () => Promise<void>,
  calls: number,
  { roots, hasMoreMembers }: { readonly roots: readonly WeakRef<object>[]; readonly hasMoreMembers: boolean },
): Promise<Resource[]> {
  const mark = marking(roots);
  async function search(): Promise<Retainers> {
    const retainers = Retainers.withMarkedRoots(await heap.snapshot().finally(() => mark), 0, roots.length);
    // That took seconds. An idle connection may have timed out, and its client must hear of that before the next call.
    await sleep(0).then(() => sleep(TIME_TO_HANG_UP));
    return retainers;
  }
  const makers = [...(await sampleSurvivors(heap)).values()]
    .sort((a, b) => b.count - a.count)
    .slice(0, 5)
    .map(({ maker }) => frameOf(maker));
  // While it samples, V8 gives many old objects a new id from one snapshot to the next.
  await heap.ask('HeapProfiler.stopSampling');
  const earlier = takeCensus(await search());
  await repeat();
  await heap.settle();
  const retainers = await search();
  const { graph, reached } = retainers;
  // A collection that each call replaces with a longer copy is one new object.
  const isLongerCopy = ({ row, newRow, bytes }: Growth): boolean =>
    hasMoreMembers &&
    bytes >= calls * LEAST_BYTES &&
    COLLECTION.test(graph.name(reached[newRow] ?? 0)) &&
    newRow !== row;
  const isSteady = (growth: Growth): boolean => growth.objects >= Math.max(5, calls / 25) || isLongerCopy(growth);

  const causes: Resource[] = [];
  for (const { row, newRow, bytes } of growthBetween(earlier, takeCensus(retainers))
    .filter(isSteady)
    .slice(0, MOST_CAUSES)) {
    const holder = await heap.objectOf(graph.id(reached[row] ?? 0));
    const shape = holder && shapeOf(holder);
    // The census cannot list a collection that inherits from nothing, as those of Node do.
    const collection = holder && shape && new Collection(holder, shape);
    if (collection) {
      const [before, stop] = [collection.size(), collection.watch()];
      await repeat().finally(stop);
      if (collection.adder === 'mock' || collection.adder === 'housekeeping') continue;
      const found = collection.size() > before ? collection.describe((collection.size() - before) / calls) : [];
      causes.push(...found);
      if (found.length > 0) continue;
    }
    const path = retainers.pathTo(reached[newRow] ?? 0) ?? [];
    const keeper = retainers.pathTo(reached[row] ?? 0)?.findLast(({ to }) => graph.type(to) === 'closure');
    // What Node keeps outside its collections is compiled code, or is waiting for a finalizer.
    if (keeper && graph.scriptOf(keeper.to).startsWith('node:') && !framesOnPath(graph, path).length) continue;
    const names = namesOnPath(graph, path);
    const line = names
      .toReversed()
      .map((name) => lineThatAssigns(makers, name))
      .find(Boolean);
    // A WeakMap keeps only what something else does, and a path without a name of the user's proves nothing.
    const isUsersHolder = names.length > 0 && !graph.name(reached[row] ?? 0).startsWith('Weak');
    if (!line && (!isUsersHolder || makers.length === 0 || causes.length > 0)) continue;
    causes.push({
      kind: 'memory',
      id: `memory:growth-${row}`,
      state: 'growing',
      rule: 'retains',
      description: line ? `what ${names.join('.')} holds` : UNNAMED,
      evidence: `keeps about ${Math.round(bytes / calls)} bytes more for each call`,
      origin: line ? [line] : makers.slice(0, 1),
      heldBy: line ? [names.join('.')] : [],
    });
  }
  const withLines = causes.filter(({ description }) => description !== UNNAMED);
  return withLines.length > 0 ? withLines : causes;
}
