import type { MockTracker } from 'node:test';
import { process } from '../../base/builtins';
import { ownDescriptor } from '../../base/peek';
import { FAKE_CLOCK, followSpies, noteLineOfChange } from '../../kinds';
import { afterCalls, patchProperty, stackOfError, undoAll, type Undo } from '../../track';
import type { RunnerWatchers } from '../effects/effects';
import { CALLED_MOCK, Mocks } from '../effects/mocks';
import type { EffectWatcher } from '../effects/watchers';

/** The first use of `mock.timers` prints a warning on Node 20, so its methods are wrapped only once a test has asked for it. */
function watchMockTimers(prototype: object): Undo | undefined {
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

type Mock = ReturnType<MockTracker['fn']>;

const mocks = new Mocks<Mock>();

// Node keeps an unread error for each call, and no function that could be watched takes part in it.
const watchMocks: EffectWatcher = (watch) => {
  const counted = mocks.ofOthers(watch).map(({ mock: record }) => ({ record, before: record.callCount() }));
  return () => {
    const called = counted.find(({ record, before }) => record.callCount() > before);
    const error = watch.needsStacks ? called?.record.calls[called.before]?.stack : undefined;
    if (called) watch.onEffect({ kind: 'mock', text: CALLED_MOCK, stack: error && stackOfError(error) });
  };
};

function followMocks(): Undo {
  const { mock } = process.getBuiltinModule('node:test');
  const prototype = Object.getPrototypeOf(mock) as object;
  return undoAll([
    ...['fn', 'method'].map((name) => mocks.follow(prototype, name)),
    followSpies(mock, 'method'),
    watchMockTimers(prototype),
  ]);
}

export const nodeTestWatchers = (): RunnerWatchers => ({ follow: followMocks, effects: [watchMocks] });
