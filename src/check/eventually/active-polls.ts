import type { Scope } from '../../track';

export interface ActivePoll {
  readonly scope: Scope | undefined;
  describe(): string;
}

/** The polls that are under way, for progress reports. */
export const activePolls: Set<ActivePoll> = new Set();
