import { compiledFunction, isHelper, learnHelpers, positionKey, type Call, type Trace } from '../../track';
import type { PromiseRecord } from './record';

/** A pending promise, and how it hangs together with the others. */
export interface PromiseNode {
  readonly record: PromiseRecord;
  /** The code that made it or waits with it. Nothing where no stack was taken. */
  readonly maker: Call | undefined;
  /** `race`, `all`, … for the result of that call and for its subscriptions. */
  readonly combinator: string | undefined;
  /** It is the result of an async function. */
  readonly isTask: boolean;
  readonly isAwait: boolean;
  /** A compiler's helper made it for an async function, whose current line is not on the stack. */
  readonly isCompiled: boolean;
  /** V8 made it, so that a promise follows the one that it was resolved with. */
  readonly isAdoption: boolean;
  /** What it needs in order to settle. */
  readonly upstream: PromiseNode[];
  readonly downstream: PromiseNode[];
}

export type Direction = 'upstream' | 'downstream';

const COMBINATORS = new Set(['race', 'any', 'all', 'allSettled']);

function isMaker({ role, file }: Call): boolean {
  return role !== 'builtin' && !/^node:internal\/(promise_hooks|async_hooks)/.test(file);
}

/** Of the runner's promises, which are most of those that a check finds, only the maker matters. */
const callsToJudge = (trace: Trace): readonly Call[] => (trace.isRunners ? trace.topCalls : trace.calls);

function toNode(record: PromiseRecord): PromiseNode {
  const calls = record.hasStack && record.trace ? callsToJudge(record.trace) : [];
  // Beneath a promise job lies whatever happened to drain the queue.
  const queue = calls.findIndex(({ file }) => file === 'node:internal/process/task_queues');
  const index = calls.findIndex((call, at) => isMaker(call) && (queue < 0 || at < queue || call.isAsync));
  const builtins = calls.slice(0, Math.max(index, 0)).filter(({ role }) => role === 'builtin');
  const top = calls[index];
  const isCompiled = top !== undefined && isHelper(top);
  return {
    record,
    maker: isCompiled && record.trace ? compiledFunction(record.trace) : top,
    isCompiled,
    isAwait: record.type === 'await' || (isCompiled && record.type === 'then'),
    combinator: builtins.find(({ name }) => COMBINATORS.has(name ?? ''))?.name,
    isTask: record.type === 'root' && index >= 0 && (builtins.length === 0 || isCompiled),
    isAdoption: record.type === 'then' && (record.hasStack ? index < 0 : record.madeInJobOf?.type === 'root'),
    upstream: [],
    downstream: [],
  };
}

function link(from: PromiseNode | undefined, to: PromiseNode | undefined): void {
  if (!from || !to || from === to) return;
  from.downstream.push(to);
  to.upstream.push(from);
}

/** Links each wait to what it waits on, and to the promise that it will help to settle. */
export function buildGraph(records: readonly PromiseRecord[]): PromiseNode[] {
  for (const { hasStack, trace } of records)
    if (hasStack && trace && !trace.isRunners)
      for (const { calls } of [trace, trace.cause ?? trace]) learnHelpers(calls);
  const nodes = new Map(records.map((record) => [record, toNode(record)]));
  // A spy only looks on.
  for (const [record, { maker }] of nodes)
    if (record.type === 'then' && maker?.role === 'transparent' && maker.package !== 'haveleaked') nodes.delete(record);
  const nodeOf = (record: PromiseRecord | undefined): PromiseNode | undefined => record && nodes.get(record);
  const tasksByFunction = new Map<string, PromiseNode[]>();
  const resultsByPosition = new Map<string, PromiseNode>();
  for (const node of nodes.values()) {
    const { record, maker } = node;
    link(nodeOf(record.waitsOn), node);
    if (node.isAdoption) link(node, nodeOf(record.madeInJobOf));
    if (node.isTask && maker) {
      const key = functionOf(maker);
      const tasks = tasksByFunction.get(key) ?? [];
      tasksByFunction.set(key, tasks);
      tasks.push(node);
    } else if (node.combinator && maker) {
      if (record.type === 'root') resultsByPosition.set(positionKey(maker), node);
      else link(node, resultsByPosition.get(positionKey(maker)));
    } else if (node.isAwait) {
      // Each call of an async function is suspended at one `await` at most.
      link(node, nodeOf(record.task) ?? (maker && tasksByFunction.get(functionOf(maker))?.pop()));
    }
  }
  return [...nodes.values()];
}

const functionOf = ({ functionKey, file, name }: Call): string => functionKey || `${file}:${name}`;

/** The nodes that can be reached from `seeds` in one step or more. */
export function reachable(seeds: Iterable<PromiseNode>, direction: Direction): Set<PromiseNode> {
  const reached = new Set([...seeds].flatMap((seed) => seed[direction]));
  for (const node of reached) for (const next of node[direction]) reached.add(next);
  return reached;
}

/** The promises whose result could only have gone to a `race` or `any` that is decided. */
export function losers(nodes: readonly PromiseNode[]): Set<PromiseNode> {
  const decided = (node: PromiseNode): boolean =>
    node.record.type === 'then' &&
    (node.combinator === 'race' || node.combinator === 'any') &&
    node.downstream.length === 0;
  const lost = new Set(nodes.filter(decided));
  const waitersLeft = new Map<PromiseNode, number>();
  for (const node of lost) {
    for (const source of node.upstream) {
      const left = (waitersLeft.get(source) ?? source.downstream.length) - 1;
      waitersLeft.set(source, left);
      if (left === 0) lost.add(source);
    }
  }
  return lost;
}
