import { mock } from 'node:test';
import { afterCalls, patchProperty, stackOfError, undoAll, type Undo } from '../../core';
import { CALLED_MOCK, Mocks, type EffectWatcher, type RunnerWatchers } from '../../judge';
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

type Mock = ReturnType<typeof mock.fn>;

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

export const NODE_WATCHERS: RunnerWatchers = {
  follow: () =>
    undoAll([
      ...['fn', 'method'].map((name) => mocks.follow(Object.getPrototypeOf(mock) as object, name)),
      followSpies(mock, 'method'),
      watchMockTimers(),
    ]),
  effects: [watchMocks],
};
