import { libraryOf } from '../../base/libraries';
import { callsBehind, listOpen } from '../../track';

let hasQueried = false;

export const noteQuery = (): void => void (hasQueried = true);

/** Whether a query was seen, or a database's driver has something open. */
export const talksToDatabase = (): boolean =>
  hasQueried || listOpen().some(({ trace }) => callsBehind(trace).some((call) => libraryOf(call.package)?.isDatabase));
