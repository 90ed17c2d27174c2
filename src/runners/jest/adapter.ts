import { toHaveLeaked } from '../../by-hand';
import { checkGuardCall, type GuardOptions } from '../../config/options';
import { forgetAll, stopTracking } from '../../kinds';
import type { PresetName } from '../../model/rules';
import type { MockingTools } from '../mock-effects';
import { circusState, eventHandlers, type State } from './circus';
import { JestFile } from './file';

export { ignoreLeaks, skipLeakCheck } from '../../guard';

/** Of `@jest/globals` */
export interface JestGlobals {
  readonly expect: {
    extend(matchers: Record<string, unknown>): void;
    getState(): { readonly testPath: string; readonly assertionCalls?: number };
  };
  readonly jest: Pick<MockingTools, 'fn'>;
}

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

export function guardBlock(
  sandbox: object,
  { expect, jest }: JestGlobals,
  options: GuardOptions = {},
  preset?: PresetName,
): void {
  const state = circusState(sandbox);
  checkGuardCall(options, state.hasStarted);
  const { testPath } = expect.getState();
  let file = files.get(state);
  if (!file) {
    // Jest runs no hook of a file that failed to load.
    if (isUnfinished && !hasReleased) stopTracking();
    isUnfinished = true;
    files.set(
      state,
      (file = new JestFile(state, eventHandlers(sandbox), testPath, { fn: () => jest.fn(), expect }, endTracking)),
    );
  }
  file.guard(options, preset);
}
