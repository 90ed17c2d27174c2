import { sourceOf } from '../../model/peek';
import { dueOf, listOpen, watchRuns } from '../../tracking/door';
import { ANIMATION_FRAMES, FRAME_LENGTH, type AnimationFrame } from '../../tracking/kinds/animation-frames';
import { lengthOf, TIMERS, type TimerHandle } from '../../tracking/kinds/handles';
import { noteSharedClock } from '../../tracking/kinds/shared-clocks';
import type { OnRun } from '../../tracking/late-work';
import { positionKey, type Call } from '../../tracking/origin/calls';
import type { Tracked } from '../../tracking/ownership/ledger';
import { fixFor } from '../advice/fix';
import { keepIdsAcrossRounds } from '../succession';
import {
  collectFamily,
  foundAtSameLine,
  isDependencys,
  passesThrough,
  type Details,
  type TrackedProbe,
  type TrackedRequest,
} from '../tracked';
import { watchHousekeeping } from './housekeeping';

const NODE_FEATURES = /^node:(?!(internal\/)?(timers|async_hooks|process|modules|events)\b)/;
const RELEASES = {
  timeout: 'clearTimeout(timer)',
  interval: 'clearInterval(timer)',
  immediate: 'clearImmediate(immediate)',
};

/** No hook shows refresh() on a pending timer, but its start has moved by the time that it first goes off. */
function noticingRefresh(timer: TimerHandle, onRun: OnRun): OnRun {
  let start = timer._idleStart;
  return (byScope) => {
    if (start !== undefined && start !== timer._idleStart) noteSharedClock(timer);
    start = undefined;
    onRun(byScope);
  };
}

function codeOf(timer: TimerHandle, calls: readonly Call[]): string {
  const source = sourceOf(timer._onTimeout);
  // A sleep's callback is a promise's resolve function, and jsdom's is its own. What follows then depends on the caller.
  const isOwnCode = calls[0]?.role === 'project' && !source.includes('[native code]');
  return [source, ...(isOwnCode ? calls.slice(0, 1) : calls).map(positionKey)].join('\n');
}

function describe(
  request: TrackedRequest,
  { resource: timer, trace, scope }: Tracked<TimerHandle>,
  calls: readonly Call[],
): Details<'timer'> | undefined {
  const unrefed = !timer.hasRef();
  const firstOfUser = trace.calls.findIndex(({ role }) => role === 'project' || role === 'dependency');
  // With none of the user's frames, it was set from one of Node's own callbacks, as fetch sets its keep-alive timers.
  const above = firstOfUser >= 0 ? trace.calls.slice(0, firstOfUser) : unrefed ? trace.calls : [];
  const nodesOwn = calls.length === 0 || above.some(({ file }) => NODE_FEATURES.test(file));
  if (nodesOwn && (unrefed || (calls.length === 0 && trace.scope?.type !== 'test'))) return undefined;
  const delay = timer._idleTimeout;
  const type =
    delay === undefined
      ? 'immediate'
      : timer._repeat || calls.some(({ package: name, name: fn }) => name === 'jsdom' && fn?.endsWith('setInterval'))
        ? 'interval'
        : 'timeout';
  const timing = { immediate: '', interval: `, every ${delay} ms`, timeout: `, after ${delay} ms` }[type];
  const release = passesThrough(trace, /^node:timers\/promises/) ? 'pass { signal } and abort it' : RELEASES[type];
  return {
    type,
    delay,
    state: unrefed ? 'unrefed' : 'pending',
    description: `${type}${timing}${unrefed ? ", unref'd" : ''}`,
    // A timer that Node has set for a socket or a server is not the user's to clear.
    fix: nodesOwn && !isDependencys(calls) && release === RELEASES[type] ? undefined : fixFor(calls, release),
    partOf: nodesOwn ? foundAtSameLine(request, calls, 'process', 'socket', 'server') : undefined,
    facts: {
      due: dueOf(timer, lengthOf(timer), scope),
      code: () => codeOf(timer, calls),
      watch(onRun) {
        if (unrefed && isDependencys(calls)) watchHousekeeping(timer, trace, calls, onRun);
        else watchRuns(timer, unrefed && type === 'timeout' ? noticingRefresh(timer, onRun) : onRun);
      },
    },
  };
}

function describeFrame({ resource: frame, scope }: Tracked<AnimationFrame>, calls: readonly Call[]): Details<'timer'> {
  const due = dueOf(frame, FRAME_LENGTH, scope);
  return {
    type: 'animation-frame',
    state: 'pending',
    description: `requestAnimationFrame${due > FRAME_LENGTH ? ' loop' : ''}`,
    fix: fixFor(calls, 'cancelAnimationFrame(id)'),
    facts: { due, keepsAlive: false, watch: (onRun) => watchRuns(frame, onRun) },
  };
}

export const timers: TrackedProbe = {
  tracked: true,
  collect(request) {
    const counts = (timer: TimerHandle): boolean =>
      request.options.unrefed === true || request.wide === true || timer.hasRef();
    const found = [
      ...collectFamily(request, TIMERS, 'timer', (timer, calls) => describe(request, timer, calls), counts),
      ...collectFamily(request, ANIMATION_FRAMES, 'timer', describeFrame),
    ];
    if (found.length > 0)
      keepIdsAcrossRounds(
        found,
        listOpen(undefined, request.selection).map(({ serial }) => `timer:${serial}`),
      );
    return found;
  },
};
