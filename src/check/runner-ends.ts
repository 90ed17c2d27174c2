import { liveProcess } from '../base/builtins';
import { hiddenKey, ownDescriptor, peek } from '../base/peek';
import { vitestWorker } from '../judge';
import { warn } from '../report/warn';
import { onExit, patchProperty, testsRealm, type Undo } from '../track';

// The last moments at which a check by hand can still fail something. No guard is there to ask, so each runner is known
// by what it puts on the global object.

/** Has Vitest wait for `finish` after the running test's hooks. It cannot tell which concurrent test is running. */
export function afterVitestTest(finish: () => Promise<void>): void {
  const test = vitestWorker()?.current;
  if (test?.type === 'test' && !test.concurrent) (test.onFinished ??= []).unshift(finish);
}

const watched = new WeakSet<object>();
const isNew = <T extends object>(runner: T | undefined): runner is T =>
  runner !== undefined && !watched.has(runner) && watched.add(runner) !== undefined;

/** Jest reads its list of errors once a file's last hook has run. */
function atJestFileEnd(takeErrors: () => Error[]): void {
  const state = peek(testsRealm(), hiddenKey(testsRealm(), 'JEST_STATE_SYMBOL') ?? '') as object | undefined;
  if (!isNew(state)) return;
  const original = ownDescriptor(state, 'unhandledErrors');
  let own = original?.value;
  patchProperty('end of a run', state, 'unhandledErrors', {
    get(): unknown[] {
      const errors = (original?.get?.() ?? own) as unknown[];
      if (!peek(state, 'currentlyRunningTest')) errors.push(...takeErrors().map(({ message }) => message));
      return errors;
    },
    set: original?.set ?? ((next: unknown): void => void (own = next)),
  });
}

/** Vitest notes how long a file took just before it sends the file's result. */
function atVitestFileEnd(takeErrors: () => Error[]): void {
  const result = vitestWorker()?.current?.file?.result;
  if (!isNew(result)) return;
  const set = (value: unknown): void => {
    Object.defineProperty(result, 'duration', { value, configurable: true, enumerable: true, writable: true });
    for (const { name, message, stack } of takeErrors())
      Object.assign(result, { state: 'fail', errors: [...(result.errors ?? []), { name, message, stack }] });
  };
  patchProperty('end of a run', result, 'duration', { get: () => undefined, set });
}

/** Has the errors that `takeErrors` then gives fail the file or the process, as that ends. Gives the cancel. */
export function atLastMoment(takeErrors: () => Error[]): Undo {
  atJestFileEnd(takeErrors);
  atVitestFileEnd(takeErrors);
  return onExit(() => {
    const errors = takeErrors();
    for (const { message } of errors) warn(`${message}\n`);
    if (errors.length > 0) liveProcess.exitCode ||= 1;
  });
}
