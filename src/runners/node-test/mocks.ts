import { mock } from 'node:test';
import { ownDescriptor } from '../../model/peek';
import { afterMethod, undoAll } from '../../tracking/hooks/wrap-method';
import { FAKE_CLOCK, noteLineOfChange, watchSpies } from '../../tracking/kinds/state-changers';
import type { Undo } from '../../tracking/undo';

/** The first use of `mock.timers` prints a warning on Node 20, so its methods are wrapped only once a test has asked for it. */
function watchMockTimers(): Undo | undefined {
  const prototype = Object.getPrototypeOf(mock) as object;
  const original = ownDescriptor(prototype, 'timers');
  let undo: Undo | undefined;
  function get(this: object): unknown {
    const timers = original?.get?.call(this) as object;
    undo ??= afterMethod(Object.getPrototypeOf(timers) as object, 'enable', (_, _args, wrapper) =>
      noteLineOfChange(FAKE_CLOCK, wrapper),
    );
    return timers;
  }
  if (!original?.get) return undefined;
  Reflect.defineProperty(prototype, 'timers', { get });
  return undoAll([() => undo?.(), () => Reflect.defineProperty(prototype, 'timers', original)]);
}

export const watchNodeMocks = (): Undo => undoAll([watchSpies(mock, 'method'), watchMockTimers()]);
