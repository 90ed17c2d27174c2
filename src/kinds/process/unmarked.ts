import { readProc, startTimeOf, type ProcessInfo } from '../../base/system/processes';
import type { Spawn } from './spawns';

// An environment that was made by hand has no mark, so an orphan cannot be traced by that.

/** A shell adds PWD, OLDPWD, SHLVL and `_`. */
const ADDED_BY_SHELL = 4;
/** The kernel counts in hundredths of a second. */
const CLOCK_ERROR = 30;

/** A detached child leads a session, which only its descendants can be in. */
export const isInSessionOf = ({ pid }: Spawn, { session }: ProcessInfo): boolean =>
  pid !== undefined && session === pid;

/** It looks like an orphan of that spawn. That is no proof, since another worker may have made the same call. */
export function mayBeOrphanOf({ handMade }: Spawn, { pid, parent }: ProcessInfo): boolean {
  if (!handMade) return false;
  const pairs = readProc(`${pid}/environ`)?.split('\0').slice(0, -1);
  if (!pairs || pairs.length > handMade.pairs.length + ADDED_BY_SHELL) return false;
  const isNewer = (other: number): boolean => (startTimeOf(other) ?? 0) >= handMade.began - CLOCK_ERROR;
  return handMade.pairs.every((pair) => pairs.includes(pair)) && isNewer(pid) && !isNewer(parent);
}
