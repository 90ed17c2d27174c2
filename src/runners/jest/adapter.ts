import { toHaveLeaked } from '../matcher';
import { checkGuardCall, type GuardOptions } from '../../config/options';
import type { JestGlobals } from '../../judge';
import { forgetAll, stopTracking } from '../../kinds';
import { circusState, eventHandlers, type State } from './circus';
import { JestFile } from './file';

export { ignoreLeaks, skipLeakCheck } from '../../guard';

const files = new WeakMap<State, JestFile>();
let hasReleased = false;
let isUnfinished = false;

function endTracking(released: boolean): void {
  isUnfinished = false;
  hasReleased ||= released;
  // A reported loop goes on after its file, and only the hooks can keep its timers from holding the run open.
  if (hasReleased) forgetAll();
  else stopTracking();
}

export function addMatcher(sandbox: object, { expect }: JestGlobals): void {
  circusState(sandbox);
  expect.extend({ toHaveLeaked });
}

/** `isEntry` says that it guards every file of its project. */
export function guardBlock(sandbox: object, globals: JestGlobals, options: GuardOptions = {}, isEntry?: true): void {
  const state = circusState(sandbox);
  checkGuardCall(options, state.hasStarted);
  const { testPath } = globals.expect.getState();
  let file = files.get(state);
  if (!file) {
    // Jest runs no hook of a file that failed to load.
    if (isUnfinished && !hasReleased) stopTracking();
    isUnfinished = true;
    files.set(state, (file = new JestFile(state, eventHandlers(sandbox), testPath, globals, endTracking)));
  }
  file.guard(options, isEntry === true);
}
