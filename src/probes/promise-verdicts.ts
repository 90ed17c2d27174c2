import { isCheckingCall, isCheckingFunction } from '../tracking/checkers';
import { losers, reachable, type PromiseNode } from './promise-graph';

export interface PromiseVerdicts {
  /** One node for each cause: the project's wait that is nearest to it, or else the project's promise itself. */
  readonly leaks: PromiseNode[];
  /** Those of which it is unknown whether the project made them or waits on them. */
  readonly unattributed: PromiseNode[];
}

const isProjects = ({ maker }: PromiseNode): boolean => maker?.role === 'project';
const isWait = ({ record }: PromiseNode): boolean => record.type !== 'root';

/** Whether it is pending only because a check, or the runner, is still at work. */
function awaitsTooling({ record, maker, isTask, upstream }: PromiseNode): boolean {
  if (
    record.waitsOnDetector ||
    upstream.some(
      (source) => source.record === record.waitsOn && source.maker?.role === 'runner' && source.upstream.length === 0,
    )
  )
    return true;
  if (maker?.role !== 'project') return false;
  return record.type === 'await' || isTask
    ? isCheckingFunction(maker)
    : record.type === 'root' && isCheckingCall(maker);
}

export function judgePromises(nodes: readonly PromiseNode[]): PromiseVerdicts {
  const tooling = nodes.filter(awaitsTooling);
  const excused = new Set([...losers(nodes), ...tooling, ...reachable(tooling, 'downstream')]);
  const projects = nodes.filter((node) => isProjects(node) && !excused.has(node));
  const waits = projects.filter(isWait);
  const behindWait = reachable(waits, 'downstream');
  const awaited = reachable(waits, 'upstream');
  const behindAny = reachable(projects, 'downstream');
  // Without its stack a waiter could be a decided race.
  const mayHaveLost = (node: PromiseNode): boolean =>
    node.downstream.length > 0 &&
    node.downstream.every(({ record, maker }) => !maker && record.type === 'then' && !record.adoptedBy);
  const candidates = projects.filter((node) =>
    isWait(node) ? !behindWait.has(node) : !awaited.has(node) && !behindAny.has(node) && !mayHaveLost(node),
  );
  const leaks = withoutOuterCallers(candidates);

  const explained = (node: PromiseNode): boolean => excused.has(node) || awaited.has(node) || behindAny.has(node);
  const known = nodes.filter(({ maker }) => maker);
  const awaitedByKnown = reachable(known, 'upstream');
  const unknown = nodes.filter(
    (node) =>
      !node.maker &&
      !node.record.adoptedBy &&
      !explained(node) &&
      !awaitedByKnown.has(node) &&
      node.upstream.every(({ maker }) => maker),
  );
  // An `await` whose function got no stack accounts for one of the unknown roots.
  const strayAwaits = known.filter(
    ({ record, downstream }) => record.type === 'await' && downstream.length === 0,
  ).length;
  return { leaks, unattributed: unknown.slice(strayAwaits) };
}

/** Where the link from an `await` to its function is unknown, the stack of the inner wait still names the outer ones. */
function withoutOuterCallers(candidates: readonly PromiseNode[]): PromiseNode[] {
  const callers = new Set(
    candidates.flatMap((node) =>
      (node.record.trace?.calls ?? [])
        .filter((call) => call.functionKey !== node.maker?.functionKey)
        .map(({ functionKey }) => functionKey),
    ),
  );
  return candidates.filter(
    ({ record, maker }) =>
      !(record.type === 'await' && record.waitsOn?.hasStack === false && callers.has(maker?.functionKey ?? '')),
  );
}
