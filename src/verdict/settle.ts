import { Pacer } from '../eventually/pacer';
import type { Resource } from '../model/resource';

/** One look at what is there, and what was made of it. */
export interface Round {
  /** The leaks that may yet go away. */
  readonly unsettled: readonly Resource[];
}

export interface Patience {
  /** How many milliseconds these leaks get in all. */
  timeoutFor(leaks: readonly Resource[]): number;
  readonly onWaiting?: (leaks: readonly Resource[], waited: number) => void;
}

/** The one loop that waits and judges: it looks until no leak is left, or time is up. Call it in the detector's scope. */
export async function settle<T extends Round>(
  judge: () => Promise<T>,
  patience: Patience,
): Promise<T & { waited: number }> {
  const pacer = new Pacer(0);
  for (;;) {
    const round = await judge();
    const { unsettled } = round;
    pacer.timeout = patience.timeoutFor(unsettled);
    if (unsettled.length > 0) patience.onWaiting?.(unsettled, pacer.elapsed);
    if (unsettled.length === 0 || !(await pacer.next())) return { ...round, waited: pacer.elapsed };
  }
}
