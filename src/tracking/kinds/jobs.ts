import type { Trace } from '../origin/trace';
import type { Family } from '../ownership/ledger';
import { stamp } from '../ownership/stamp';
import { tracker } from '../tracker';

interface Job {
  /** Of zlib: what it is working on. */
  readonly buffer?: unknown;
  /** Of crypto, unless the call is synchronous. */
  readonly ondone?: unknown;
}

const finished = new WeakSet<Job>();

/** Work of zlib and crypto in the thread pool. It is no leak, but worth waiting for, as it ends by itself. */
export const JOBS: Family<Job> = {
  isOpen: () => false,
  isClosing: (job) => Boolean(job.buffer) || (job.ondone !== undefined && !finished.has(job)),
};

export function observeJob(job: Job, context: Trace): void {
  if (!tracker.installation.undoWidening) return stamp(job, context);
  tracker.ledger.track(JOBS, job, context);
  tracker.lateWork.watch(job, () => finished.add(job));
}
