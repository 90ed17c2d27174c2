import type { Resource } from '../../model/resource';
import { count, displayPath, printable } from '../../model/text';
import { listPending, watchRuns } from '../../tracking/door';
import type { PromiseRecord } from '../../tracking/kinds/promise-record';
import type { OnRun } from '../../tracking/late-work';
import { locateAwaits } from '../../tracking/origin/awaiters';
import type { Call } from '../../tracking/origin/calls';
import { callsBehind, framesOf } from '../../tracking/origin/origin';
import type { Trace } from '../../tracking/origin/trace';
import { bequeath, keepIdsAcrossRounds } from '../succession';
import { build, UNATTRIBUTED, type Details, type TrackedProbe } from '../tracked';
import { causeOf, describeCause, farEndOf, resourceFinder } from './causes';
import { buildGraph, type PromiseNode } from './graph';
import { judgePromises } from './project-waits';

const MOST_ROUNDS = 20;

const idOf = ({ record }: PromiseNode): string => `promise:${record.serial}`;

function describe({ record, maker, isTask, isAwait }: PromiseNode, awaited: string): Details<'promise'> {
  const task = `async function${maker?.name ? ` ${printable(maker.name)}` : ''}`;
  if (record.type === 'root' && !isTask)
    return { state: 'pending', description: 'promise that never settled', fix: 'resolve or reject it' };
  const description = `${isAwait || isTask ? task : 'callback'} waits for ${awaited}`;
  return {
    state: 'awaiting',
    description,
    fix: 'settle what it waits for, or cancel the wait with an AbortSignal, before the test ends',
  };
}

// A compiled `await` is best placed by what it waits on, which is nearly always made on the same line.
function callsOf({ isCompiled, record: { waitsOn } }: PromiseNode, trace: Trace): readonly Call[] {
  const awaited = isCompiled && waitsOn?.hasStack && waitsOn.trace ? callsBehind(waitsOn.trace) : [];
  const project = awaited.findIndex(({ role }) => role === 'project');
  return project < 0 ? callsBehind(trace) : awaited.slice(project);
}

function describeCycle([first, ...others]: readonly PromiseNode[]): Resource[] {
  const trace = first?.record.trace;
  if (!first || !trace) return [];
  const lines = framesOf(others.flatMap(({ maker }) => maker ?? [])).map(
    ({ file, line }) => `${printable(displayPath(file))}:${line}`,
  );
  const awaited = lines.length > 0 ? `the task at ${lines.join(' and ')}, which waits for it in turn` : 'itself';
  const details = { ...describe(first, awaited), fix: 'break the cycle: one of them must not wait for the other' };
  return [build('promise', idOf(first), details, { scope: first.record.scope, trace, calls: callsOf(first, trace) })];
}

function watchWaiter(record: PromiseRecord, onRun: OnRun): void {
  record.wokenBy = record.waitsOn;
  if (record.waitsOn) record.waitsOn.isWatched = true;
  watchRuns(record, onRun);
}

export const promises: TrackedProbe = {
  tracked: true,
  async collect(request) {
    let records = listPending(request.selection);
    // A function that was about to resume does so meanwhile, and is then at another await.
    for (let round = 0; round < MOST_ROUNDS && records.some(({ awaited }) => awaited); round++) {
      await locateAwaits(records);
      records = listPending(request.selection);
    }
    if (records.length === 0) return [];
    const nodes = buildGraph(records);
    const { leaks, cycles, unattributed, withoutLine } = judgePromises(nodes);
    const { onWaiterWithoutLine } = request;
    if (onWaiterWithoutLine) for (const { record } of withoutLine) watchWaiter(record, onWaiterWithoutLine);
    const unknown = unattributed.filter(({ record }) => record.serial > request.baselineSerial).length;
    if (unknown > 0) {
      request.note(
        `${UNATTRIBUTED} ${count(unknown, 'pending promise')} made past the stack budget; raise stackBudget to judge them`,
      );
    }

    if (leaks.length + cycles.length === 0) return [];
    const findResource = resourceFinder(request.found);
    const found = cycles.flatMap((cycle) => describeCycle(cycle).filter(({ id }) => !request.isKnown(id)));
    // Each suspended function is a leak of its own, but callbacks on the same promise go with the first wait.
    const firstWaits = new Map<PromiseRecord, string>();
    for (const node of leaks
      .filter((leak) => !request.isKnown(idOf(leak)))
      .sort((a, b) => Number(b.isAwait) - Number(a.isAwait))) {
      const firstWait = firstWaits.get(farEndOf(node));
      if (firstWait === undefined) firstWaits.set(farEndOf(node), idOf(node));
      const trace = node.record.trace as Trace;
      const cause = causeOf(node);
      const whole = findResource(cause);
      if (whole) bequeath(trace, whole);
      const details = {
        ...describe(node, describeCause(cause)),
        partOf: whole?.id ?? (node.isAwait ? undefined : firstWait),
        facts: node.record.type === 'root' ? {} : { watch: (onRun: OnRun) => watchWaiter(node.record, onRun) },
      };
      found.push(
        build('promise', idOf(node), details, {
          scope: node.record.scope,
          trace,
          serial: node.record.serial,
          calls: callsOf(node, trace),
        }),
      );
    }
    keepIdsAcrossRounds(found, nodes.map(idOf));
    return found;
  },
};
