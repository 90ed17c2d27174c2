import { mock } from 'node:test';
import { afterCalls, patchProperty, undoAll, type Undo } from '../../core';
import type { RunnerWatchers } from '../../judge';
import { FAKE_CLOCK, followSpies, noteLineOfChange } from '../../kinds';
import { ownDescriptor } from '../../model/peek';

/** The first use of `mock.timers` prints a warning on Node 20, so its methods are wrapped only once a test has asked for it. */
function watchMockTimers(): Undo | undefined {
  const prototype = Object.getPrototypeOf(mock) as object;
  const original = ownDescriptor(prototype, 'timers');
  let undo: Undo | undefined;
  function get(this: object): unknown {
    const timers = original?.get?.call(this) as object;
    undo ??= afterCalls('fake clocks', Object.getPrototypeOf(timers) as object, 'enable', (_, _args, wrapper) =>
      noteLineOfChange(FAKE_CLOCK, wrapper),
    );
    return timers;
  }
  if (!original?.get) return undefined;
  return undoAll([() => undo?.(), patchProperty('fake clocks', prototype, 'timers', { get })]);
}

export const NODE_WATCHERS: RunnerWatchers = {
  follow: () => undoAll([followSpies(mock, 'method'), watchMockTimers()]),
  effects: [],
};
