import { libraryOf } from '../../base/libraries';
import { isNative, sourceOf } from '../../base/peek';
import { isDependencys, listOpen, passesThrough, positionKey, type Call, type Trace, type Tracked } from '../../track';
import {
  describeEach,
  foundAtSameLine,
  keepIdsAcrossRounds,
  type Details,
  type KindProbe,
  type TrackedRequest,
} from '../shared';
import { ANIMATION_FRAMES, followAnimationFrames, FRAME_LENGTH, type AnimationFrame } from './animation-frames';
import { followTimers, TIMERS } from './follow';
import { dueOf, lengthOf, type TimerHandle } from './grace';
import { harmOfTimer } from './harm';
import { watchForSharing } from './shared-clocks';
import { timersWaitedFor } from './waited-for';

const NODE_FEATURES = /^node:(?!(internal\/)?(timers|async_hooks|process|modules|events)\b)/;
const RELEASES = {
  timeout: 'clearTimeout(timer)',
  interval: 'clearInterval(timer)',
  immediate: 'clearImmediate(immediate)',
};

const AWAIT_OR_ABORT = 'await the call that waits for it, or abort its wait';

/** An async function that sleeps needs an `await`, and has no timer at hand to clear. */
function isSleep(timer: TimerHandle, { scope, calls: own }: Trace, calls: readonly Call[]): boolean {
  const callers = new Set(calls.map(({ functionKey }) => functionKey));
  const wakes = isNative(timer._onTimeout) || own.some(({ name }) => name === 'Promise');
  const sleepers = wakes && scope?.waits?.size ? scope.waits.list().flatMap((wait) => wait.calls.slice(0, 1)) : [];
  return sleepers.some(({ role, functionKey }) => role === 'project' && callers.has(functionKey));
}

function codeKeyOf(timer: TimerHandle, calls: readonly Call[]): string {
  // A sleep's callback is a promise's resolve function, and jsdom's is its own. What follows then depends on the caller.
  const isOwnCode = calls[0]?.role === 'project' && !isNative(timer._onTimeout);
  return [sourceOf(timer._onTimeout), ...(isOwnCode ? calls.slice(0, 1) : calls).map(positionKey)].join('\n');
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
      : timer._repeat || calls.some(({ package: name, name: fn }) => libraryOf(name)?.intervalSetter?.test(fn ?? ''))
        ? 'interval'
        : 'timeout';
  const timing = { immediate: '', interval: `, every ${delay} ms`, timeout: `, after ${delay} ms` }[type];
  const release = passesThrough(trace, /^node:timers\/promises/) ? 'pass { signal } and abort it' : RELEASES[type];
  const sleeps = type === 'timeout' && isSleep(timer, trace, calls);
  return {
    type,
    delay,
    state: unrefed ? 'unrefed' : 'pending',
    description: `${type}${timing}${unrefed ? ", unref'd" : ''}`,
    fix: sleeps ? AWAIT_OR_ABORT : undefined,
    partOf: nodesOwn ? foundAtSameLine(request, calls, 'process', 'socket', 'server') : undefined,
    facts: {
      // A timer that Node has set for a socket or a server is not the user's to clear.
      release: sleeps || (nodesOwn && !isDependencys(calls) && release === RELEASES[type]) ? undefined : release,
      due: dueOf(timer, lengthOf(timer), scope),
      code: () => codeKeyOf(timer, calls),
      watch: (watch) => (trace.late = watch),
      isShared: unrefed ? watchForSharing(timer) : undefined,
    },
  };
}

function describeFrame({ resource: frame, scope, trace }: Tracked<AnimationFrame>): Details<'timer'> {
  const due = dueOf(frame, FRAME_LENGTH, scope);
  return {
    type: 'animation-frame',
    state: 'pending',
    description: `requestAnimationFrame${due > FRAME_LENGTH ? ' loop' : ''}`,
    facts: { due, keepsAlive: false, release: 'cancelAnimationFrame(id)', watch: (watch) => (trace.late = watch) },
  };
}

export const timers: KindProbe<'timer'> = {
  name: 'timers',
  placement: { after: 'sockets' },
  finds: ['timer'],
  tracked: true,
  follow: followTimers,
  followWidely: followAnimationFrames,
  harm: harmOfTimer,
  explainWait: timersWaitedFor,
  collect(request) {
    const counts = (timer: TimerHandle): boolean =>
      request.options.unrefed === true || request.wide === true || timer.hasRef();
    const found = [
      ...describeEach(request, TIMERS, 'timer', (timer, calls) => describe(request, timer, calls), counts),
      ...describeEach(request, ANIMATION_FRAMES, 'timer', describeFrame),
    ];
    if (found.length > 0)
      keepIdsAcrossRounds(
        found,
        listOpen(undefined, request.selection).map(({ serial }) => `timer:${serial}`),
      );
    return found;
  },
};
