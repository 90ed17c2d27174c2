import type { Resource } from '../../base/resource';
import { count, displayPath, printable } from '../../base/text';
import { callsBehind, framesOf, type Call, type LateWatch, type Trace } from '../../track';
import { passIdOn, build, keepIdsAcrossRounds, type Details, type KindProbe } from '../shared';
import { causeOf, describeCause, farEndOf, resourceFinder } from './causes';
import { locateAwaits } from './follow';
import { buildGraph, type PromiseNode } from './graph';
import { judgePromises } from './project-waits';
import type { PromiseRecord } from './record';
import { promiseRecords } from './records';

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

function watchWaiter(record: PromiseRecord, trace: Trace, watch: LateWatch): void {
  const { waitsOn } = record;
  if (waitsOn) waitsOn.isWatched = true;
  record.onRun = () => watch.onRun(trace, waitsOn?.settledBy);
}

/** How the note about promises without a stack begins. */
export const UNATTRIBUTED = 'could not attribute';

export const promises: KindProbe<'promise'> = {
  name: 'promises',
  placement: 'last',
  finds: ['promise'],
  tracked: true,
  isUnderWay: (selection) => promiseRecords.listPending(selection).length > 0,
  harm: () => ({ leakCase: 'own code that can still run', evidence: 'is still pending' }),
  async collect(request) {
    let records = request.withPromises ? promiseRecords.listPending(request.selection) : [];
    // A function that was about to resume does so meanwhile, and is then at another await.
    for (let round = 0; round < MOST_ROUNDS && records.some(({ awaited }) => awaited); round++) {
      await Promise.resolve();
      locateAwaits(records);
      records = promiseRecords.listPending(request.selection);
    }
    if (records.length === 0) return [];
    const nodes = buildGraph(records);
    const { leaks, cycles, unattributed } = judgePromises(nodes, request.period !== undefined);
    const unknown = unattributed.length;
    if (unknown > 0) {
      request.note(
        `${UNATTRIBUTED} ${count(unknown, 'pending promise')} made past the stack budget; raise stackBudget to judge them`,
      );
    }

    if (leaks.length + cycles.length === 0) return [];
    const findResource = resourceFinder(request.found);
    const found = cycles.flatMap(describeCycle);
    // Each suspended function is a leak of its own, but callbacks on the same promise go with the first wait.
    const firstWaits = new Map<PromiseRecord, string>();
    for (const node of leaks.sort((a, b) => Number(b.isAwait) - Number(a.isAwait))) {
      const firstWait = firstWaits.get(farEndOf(node));
      if (firstWait === undefined) firstWaits.set(farEndOf(node), idOf(node));
      const trace = node.record.trace as Trace;
      const cause = causeOf(node);
      const whole = findResource(cause);
      if (whole) passIdOn(trace, whole);
      const details = {
        ...describe(node, describeCause(cause)),
        partOf: whole?.id ?? (node.isAwait ? undefined : firstWait),
        facts:
          node.record.type === 'root' ? {} : { watch: (watch: LateWatch) => watchWaiter(node.record, trace, watch) },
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
