import { process } from '../../base/builtins';
import { ledger, observeBirths, observeCallbacks, stamp, undoAll, type Family, type Undo } from '../../track';

interface Job {
  /** Of zlib: what it is working on. */
  readonly buffer?: unknown;
  /** Of crypto, unless the call is synchronous. */
  readonly ondone?: unknown;
}

const completed = new WeakSet<Job>();

/** Work of zlib and crypto in the thread pool. It is no leak, but worth waiting for, as it ends by itself. */
export const JOBS: Family<Job> = {
  isOpen: () => false,
  isClosing: (job) => Boolean(job.buffer) || (job.ondone !== undefined && !completed.has(job)),
};

export function followJobs(): Undo {
  const { asyncWrapProviders } = process.getBuiltinModule('node:async_hooks');
  const jobTypes = Object.keys(asyncWrapProviders).filter((type) => /^(ZLIB|(?!HTTP)[A-Z0-9]+REQUEST)$/.test(type));
  return undoAll([
    observeBirths(jobTypes, ({ resource, cause }) =>
      cause?.scope?.type === 'test' ? ledger.track(JOBS, resource, cause) : stamp(resource, cause),
    ),
    observeCallbacks((subject) => void ('ondone' in subject && completed.add(subject))),
  ]);
}
