import { sourceLines } from '../../base/read-text';
import type { Frame, Resource } from '../../base/resource';
import { groupBy } from '../../report/group';
import { classify, sleep } from '../../track';
import { growthBetween, takeCensus, type Growth } from './census';
import { Collection } from './collections';
import { framesOnPath, namesOnPath, placeInSource } from './describe-path';
import { TIME_TO_SHRINK } from './follow';
import type { Heap } from './heap';
import { leastGrowth } from './listing';
import type { Repeating } from './repeating';
import { marking, Retainers } from './retainers';
import { shapeOf, sizeOf } from './sizes';
import { liveSamples, makersOf, placeOf, type Maker } from './survivors';

// What no count shows, such as a chain of closures or a string that gets longer.

/** One reference for each call is the least that a leak can keep. */
const LEAST_BYTES = 4;
const MOST_CAUSES = 3;
const TIME_TO_HANG_UP = 20;
const UNNAMED = 'what this function makes';
const COLLECTION = /^(Array|Map|Set|Object)$/;

function frameOf({ url, lineNumber, columnNumber, functionName }: Maker): Frame {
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

/** What gains at a steady rate over three heap snapshots. One step alone may be a new connection, or code that was loaded late. */
async function steadyGrowth(
  heap: Heap,
  action: Repeating,
  hasMoreMembers: boolean,
): Promise<{ retainers: Retainers; growths: Growth[] } | undefined> {
  const mark = marking(action.roots);
  async function search(): Promise<Retainers> {
    const retainers = Retainers.withMarkedRoots(await heap.snapshot().finally(() => mark), 0, action.roots.length);
    // That took seconds. An idle connection may have timed out, and its client must hear of that before the next call.
    await sleep(0).then(() => sleep(TIME_TO_HANG_UP));
    return retainers;
  }
  const baseline = takeCensus(await search());
  async function afterRound(): Promise<{ retainers: Retainers; growths: Growth[] }> {
    await round(action);
    await heap.settle();
    const retainers = await search();
    const { graph, reached } = retainers;
    // A collection that each call replaces with a longer copy is one new object.
    const isLongerCopy = ({ row, newRow, bytes }: Growth): boolean =>
      hasMoreMembers &&
      bytes >= action.round * LEAST_BYTES &&
      COLLECTION.test(graph.name(reached[newRow] ?? 0)) &&
      newRow !== row;
    const isEnough = (one: Growth): boolean => one.objects >= leastGrowth(action.round) || isLongerCopy(one);
    return { retainers, growths: growthBetween(baseline, takeCensus(retainers)).filter(isEnough) };
  }
  const once = await afterRound().then(({ growths }) => new Map(growths.map((one) => [one.holder, one])));
  if (once.size === 0) return undefined;
  const { retainers, growths } = await afterRound();
  function hasGoneOn(twice: Growth): boolean {
    const earlier = once.get(twice.holder);
    const measure = twice.objects >= leastGrowth(action.round) ? 'objects' : 'bytes';
    return earlier !== undefined && twice[measure] >= 1.5 * earlier[measure];
  }
  return { retainers, growths: growths.filter(hasGoneOn) };
}

const round = (action: Repeating): Promise<void> => action.repeat(action.round).then(() => sleep(TIME_TO_SHRINK));

/** Where a collection accounts for the growth, this gives its causes. There are none for a batch, or for a mock. */
async function causesInCollections(
  action: Repeating,
  holder: object | undefined,
  held: object | undefined,
): Promise<Resource[] | undefined> {
  const shape = holder && shapeOf(holder);
  // No listing has a collection that inherits from nothing, as those of Node do.
  const collection = shape && new Collection(holder, shape);
  const sizeOfHeld = (): number => (held ? sizeOf(held, shapeOf(held)) : 0);
  if (!collection && sizeOfHeld() === 0) return undefined;
  const [before, heldBefore, stop] = [collection?.size() ?? 0, sizeOfHeld(), collection?.watch()];
  await round(action).finally(stop);
  if (collection?.adder === 'mock' || collection?.adder === 'housekeeping') return [];
  const gain = (collection?.size() ?? 0) - before;
  const causes = collection?.describe(gain / action.round) ?? [];
  if (causes.length > 0) return gain > 0 ? causes : [];
  const isBatch = sizeOfHeld() - heldBefore > 1;
  return isBatch ? [] : undefined;
}

/** Finds what grows by comparing heap snapshots. */
export async function explainBySnapshots(heap: Heap, action: Repeating, hasMoreMembers: boolean): Promise<Resource[]> {
  const makers = groupBy(makersOf(await liveSamples(heap)), placeOf)
    .sort((a, b) => b.length - a.length)
    .slice(0, 5)
    .map(([maker]) => frameOf(maker));
  // While it samples, V8 gives many old objects a new id from one snapshot to the next.
  await heap.ask('HeapProfiler.stopSampling');
  const steady = await steadyGrowth(heap, action, hasMoreMembers);
  if (!steady) return [];
  const { retainers, growths } = steady;
  const { graph, reached } = retainers;
  const objectAt = (row: number): Promise<object | undefined> => heap.objectOf(graph.id(reached[row] ?? 0));

  const causes: Resource[] = [];
  for (const { row, newRow, bytes } of growths.slice(0, MOST_CAUSES)) {
    const counted = await causesInCollections(action, await objectAt(row), await objectAt(newRow));
    causes.push(...(counted ?? []));
    if (counted) continue;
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
      evidence: `keeps about ${Math.round(bytes / (2 * action.round))} bytes more for each call`,
      origin: line ? [line] : makers.slice(0, 1),
      heldBy: line ? [names.join('.')] : [],
    });
  }
  const withLines = causes.filter(({ description }) => description !== UNNAMED);
  return withLines.length > 0 ? withLines : causes;
}
