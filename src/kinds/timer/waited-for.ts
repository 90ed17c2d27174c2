import { types } from '../../base/builtins';
import { nameOfFunction, peek } from '../../base/peek';
import { count } from '../../base/text';
import { listOpen, madeBy, testsRealm } from '../../track';
import { mockingTool, readGlobal, type StuckWait } from '../shared';
import { TIMERS } from './follow';

function onFakeClock(): string[] {
  const setTimeout = readGlobal(testsRealm(), 'setTimeout');
  // That of node:test keeps its timers to itself.
  if (nameOfFunction(setTimeout).startsWith('bound #create'))
    return ['the clock is fake, so no timer goes off until mock.timers.tick() is called'];
  const clock = peek(setTimeout, 'clock');
  const kept = peek(clock, 'timers') ?? {};
  const timers: unknown[] = types.isMap(kept) ? [...kept.values()] : Object.values(kept);
  if (timers.length === 0) return [];
  const due =
    timers.reduce<number>((first, timer) => Math.min(first, Number(peek(timer, 'callAt'))), Infinity) -
    Number(peek(clock, 'now'));
  return [
    `the fake clock has ${count(timers.length, 'timer')} that nobody advances; call await ${mockingTool().advanceClock}(${due}) before this await`,
  ];
}

export function timersWaitedFor(wait: StuckWait): string[] {
  const own = listOpen(TIMERS, madeBy(wait.scope)).filter(
    ({ resource: timer, trace }) =>
      timer._idleTimeout !== undefined && !timer._repeat && timer.hasRef() && wait.hasMade(trace),
  );
  return [...own.map(({ resource }) => `a timeout of ${resource._idleTimeout} ms`), ...onFakeClock()];
}
