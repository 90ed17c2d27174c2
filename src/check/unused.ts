import { UsageError } from '../base/errors';
import { nextTurn, runAsDetector } from '../track';
import type { CallSite } from './call-site';
import { followCheck } from './unawaited';

/**
 * For half a check, such as `eventually(fn)` before its `should`. One that is dropped would pass, so it is made to fail
 * with `whole`, which shows how to write it. Gives the function to call when it is put to use.
 */
export function expectUse(site: CallSite, whole: string): () => void {
  let isUsed = false;
  const failIfDropped = (): void => {
    if (isUsed || !site.isDropped()) return;
    const failure = new UsageError(`${site.describe()} checks nothing by itself; write: ${whole}`);
    // Where the runner can, it fails the running test for it first.
    const fail = (): Promise<void> => nextTurn().then(() => Promise.reject(failure));
    void followCheck(site, fail, { failureNow: () => failure, explainsItself: true });
  };
  void runAsDetector(() => Promise.resolve().then(failIfDropped));
  return () => void (isUsed = true);
}
