import { isCheckingCall, isCheckingFunction } from '../../track';
import { losers, reachable, type PromiseNode } from './graph';

export interface PromiseVerdicts {
  /** One node for each cause: the project's wait that is nearest to it, or else the project's promise itself. */
  readonly leaks: PromiseNode[];
  /** Waits that can never end, because each needs the other. */
  readonly cycles: PromiseNode[][];
  /** Those of which it is unknown whether the project made them or waits on them. */
  readonly unattributed: PromiseNode[];
}

const isProjects = ({ maker }: PromiseNode): boolean => maker?.role === 'project';
const isWait = ({ record }: PromiseNode): boolean => record.type !== 'root';

// Linking a module that has a top-level await makes a promise which V8 then never uses.
const isModuleArtifact = ({ isTask, maker, upstream }: PromiseNode): boolean =>
  isTask && maker?.line === 1 && maker.column === 1 && !maker.name && upstream.length === 0;

/** Whether it is pending only because a check, or the runner, is still at work. */
function awaitsTooling({ record, maker, isTask, isAwait, upstream }: PromiseNode): boolean {
  const source = upstream.find((other) => other.record === record.waitsOn);
  if (record.waitsOnDetector || source?.maker?.package === 'haveleaked') return true;
  if (source?.maker?.role === 'runner' && source.upstream.length === 0) return true;
  if (maker?.role !== 'project') return false;
  return isAwait || isTask ? isCheckingFunction(maker) : record.type === 'root' && isCheckingCall(maker);
}

const mayBeProjectsCall = ({ record, maker }: PromiseNode): boolean =>
  record.type === 'root' && !maker && !record.isPlumbing && !record.isWrapper && !record.isRunners;

/**
 * The waits of async functions that were called before the baseline, such as a consumer that a test has woken, and what
 * those wait for. Every later call has its own promise among the nodes, though perhaps without a stack.
 */
function ofOlderFunctions(nodes: readonly PromiseNode[]): PromiseNode[] {
  if (nodes.some(mayBeProjectsCall)) return [];
  const called = new Set(nodes.filter(({ isTask }) => isTask).map(({ maker }) => maker?.functionKey));
  const waits = nodes.filter(
    ({ record, isAwait, isCompiled, maker }) =>
      isAwait && !isCompiled && !record.isRunners && maker && !called.has(maker.functionKey),
  );
  return [...waits, ...reachable(waits, 'upstream')];
}

/** With `mayHaveOlder`, the nodes are only those since a baseline, and not all that one test has made. */
export function judgePromises(nodes: readonly PromiseNode[], mayHaveOlder: boolean): PromiseVerdicts {
  const tooling = nodes.filter(awaitsTooling);
  const excused = new Set([
    ...nodes.filter(isModuleArtifact),
    ...losers(nodes),
    ...(mayHaveOlder ? ofOlderFunctions(nodes) : []),
    ...tooling,
    ...reachable(tooling, 'downstream'),
  ]);
  const projects = nodes.filter((node) => isProjects(node) && !excused.has(node));
  const waits = projects.filter(isWait);
  const behindWait = reachable(waits, 'downstream');
  const awaited = reachable(waits, 'upstream');
  const behindAny = reachable(projects, 'downstream');
  // Without its stack a waiter could be a decided race.
  const mayHaveLost = (node: PromiseNode): boolean =>
    node.downstream.length > 0 &&
    node.downstream.every(({ record, maker, isAdoption }) => !maker && record.type === 'then' && !isAdoption);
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
      !node.isAdoption &&
      !node.record.isPlumbing &&
      !explained(node) &&
      !awaitedByKnown.has(node) &&
      node.upstream.every(({ maker }) => maker),
  );
  // An `await` whose function got no stack accounts for one of the unknown roots.
  const strayAwaits = known.filter((node) => node.isAwait && node.downstream.length === 0 && !excused.has(node)).length;
  return {
    leaks,
    cycles: cyclesAmong(
      waits.filter((node) => behindWait.has(node)),
      leaks,
    ),
    unattributed: unknown.slice(strayAwaits),
  };
}

function cyclesAmong(waits: readonly PromiseNode[], leaks: readonly PromiseNode[]): PromiseNode[][] {
  const done = reachable(leaks, 'downstream');
  return waits.flatMap((wait) => {
    if (done.has(wait)) return [];
    const [behind, ahead] = [reachable([wait], 'downstream'), reachable([wait], 'upstream')];
    if (!behind.has(wait)) return [];
    for (const node of behind) done.add(node);
    return [waits.filter((other) => behind.has(other) && ahead.has(other))];
  });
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
