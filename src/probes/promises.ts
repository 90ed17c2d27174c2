import type { Resource } from '../model/resource';
import { count, printable } from '../model/text';
import { locateAwaits } from '../tracking/awaiters';
import type { Call } from '../tracking/calls';
import { callsBehind } from '../tracking/origin';
import { listPending, type PromiseRecord } from '../tracking/promises';
import type { Trace } from '../tracking/trace';
import { causeOf, describeCause, farEndOf, resourceFinder } from './promise-causes';
import { buildGraph, type PromiseNode } from './promise-graph';
import { judgePromises } from './promise-verdicts';
import { bequeath, keepIdsAcrossRounds } from './succession';
import { build, type Details, type TrackedProbe } from './tracked';

/** How the note about promises without a stack begins. */
export const UNATTRIBUTED = 'could not attribute';

const MOST_ROUNDS = 20;

const idOf = ({ record }: PromiseNode): string => `promise:${record.serial}`;

function describe({ record, maker, isTask, isAwait }: PromiseNode, awaited: string): Details<'promise'> {
  const task = `async function${maker?.name ? ` ${printable(maker.name)}` : ''}`;
  if (record.type === 'root' && !isTask)
    return { state: 'pending', description: 'promise that never settled', fix: 'resolve or reject it' };
  const description = `${isAwait || isTask ? task : 'callback'} waits for ${awaited}`;
  return { state: 'awaiting', description, fix: 'settle what it waits for, or cancel the wait with an AbortSignal' };
}

// A compiled `await` is best placed by what it waits on, which is nearly always made on the same line.
function callsOf({ isCompiled, record: { waitsOn } }: PromiseNode, trace: Trace): readonly Call[] {
  const awaited = isCompiled && waitsOn?.hasStack && waitsOn.trace ? callsBehind(waitsOn.trace) : [];
  const project = awaited.findIndex(({ role }) => role === 'project');
  return project < 0 ? callsBehind(trace) : awaited.slice(project);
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
    const { leaks, unattributed } = judgePromises(nodes);
    const unknown = unattributed.filter(({ record }) => record.serial > request.baselineSerial).length;
    if (unknown > 0) {
      request.note(
        `${UNATTRIBUTED} ${count(unknown, 'pending promise')} made past the stack budget; raise stackBudget to judge them`,
      );
    }

    if (leaks.length === 0) return [];
    const findResource = resourceFinder(request.found);
    const found: Resource[] = [];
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
      };
      found.push(
        build('promise', idOf(node), details, { scope: node.record.scope, trace, calls: callsOf(node, trace) }),
      );
    }
    keepIdsAcrossRounds(found, nodes.map(idOf));
    return found;
  },
};
