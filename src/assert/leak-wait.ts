import type { SnapshotOptions } from '../model/probe';
import type { Resource } from '../model/resource';

/** How long these leaks get to go away, where `base` is the wait for those inside the process. */
export function waitFor(_leaks: readonly Resource[], _options: SnapshotOptions, base: number): number {
  return base;
}
