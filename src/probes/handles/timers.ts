import { TIMERS, type TimerHandle } from '../../tracking/kinds/handles';
import type { Call } from '../../tracking/origin/calls';
import type { Tracked } from '../../tracking/ownership/ledger';
import { tracker } from '../../tracking/tracker';
import { keepIdsAcrossRounds } from '../succession';
import {
  collectFamily,
  fixFor,
  foundAtSameLine,
  passesThrough,
  type Details,
  type TrackedProbe,
  type TrackedRequest,
} from '../tracked';

const NODE_FEATURES = /^node:(?!(internal\/)?(timers|async_hooks|process|modules|events)\b)/;
const RELEASES = {
  timeout: 'clearTimeout(timer)',
  interval: 'clearInterval(timer)',
  immediate: 'clearImmediate(immediate)',
};

function describe(
  request: TrackedRequest,
  { resource: timer, trace }: Tracked<TimerHandle>,
  calls: readonly Call[],
): Details<'timer'> | undefined {
  const unrefed = !timer.hasRef();
  const above = trace.calls.slice(
    0,
    Math.max(
      0,
      trace.calls.findIndex(({ role }) => role === 'project' || role === 'dependency'),
    ),
  );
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
    fix: fixFor(calls, release),
    partOf: nodesOwn ? foundAtSameLine(request, calls, 'process', 'socket', 'server') : undefined,
  };
}

export const timers: TrackedProbe = {
  tracked: true,
  collect(request) {
    const counts = (timer: TimerHandle): boolean => request.options.unrefed === true || timer.hasRef();
    const found = collectFamily(request, TIMERS, 'timer', (timer, calls) => describe(request, timer, calls), counts);
    if (found.length > 0)
      keepIdsAcrossRounds(
        found,
        tracker.ledger.listOpen(TIMERS, request.selection).map(({ serial }) => `timer:${serial}`),
      );
    return found;
  },
};
