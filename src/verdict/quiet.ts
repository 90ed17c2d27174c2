import { isMainThread } from 'node:worker_threads';
import { hasFault, listOpen, listPending } from '../tracking/door';
import { seesFileCalls } from '../tracking/hooks/install';
import { hasUnknownDom } from '../tracking/hooks/widening';
import { scanDescendants } from '../tracking/kinds/descendants';
import type { PromiseRecord } from '../tracking/kinds/promise-record';
import { isUserland } from '../tracking/origin/calls';
import { callsBehind, madeByRunner } from '../tracking/origin/origin';
import type { Selection } from '../tracking/ownership/ledger';

// Whether the probes could find anything, told from the tracker alone. In doubt, they could.

/** Whether something is open that the runner did not make for its own ends. */
export const hasOpen = (selection: Selection): boolean =>
  listOpen(undefined, selection).some(({ trace }) => !madeByRunner(callsBehind(trace)));

/** Whether it may be a wait of the project's. A dependency's helper may stand for one of its compiled `await`s. */
function mayWake({ type, hasStack, trace, awaited, scope }: PromiseRecord): boolean {
  if (type === 'root') return false;
  if (!hasStack) return awaited !== undefined || scope.hasGaps;
  return trace?.calls.some((call) => isUserland(call) && call.role !== 'runner') === true;
}

/** For the check of a test. `judgesIdle` says that a promise can fail it without ever waking anything. */
export function isQuiet(selection: Selection, judgesIdle: boolean): boolean {
  return !hasFault() && !listPending(selection).some((record) => judgesIdle || mayWake(record)) && !hasOpen(selection);
}

/** For the check of a file, which also says what could not be checked, and looks for processes that no call was seen for. */
export function isFileQuiet(selection: Selection, judgesIdle: boolean): boolean {
  const hasBlindSpot = hasUnknownDom() || (!seesFileCalls() && !isMainThread);
  return !hasBlindSpot && isQuiet(selection, judgesIdle) && scanDescendants().length === 0;
}
