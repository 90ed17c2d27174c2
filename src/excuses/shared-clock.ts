import type { Resource } from '../model/resource';
import type { Provenance } from '../probes/tracked';
import type { TimerHandle } from '../tracking/kinds/handles';
import { sharedClockTest } from '../tracking/kinds/shared-clocks';

/**
 * A library may drive all its deadlines from one unref'd timer, which later tests wind up again. Its going off is no
 * late run. Gives the question whether this is one, which may be asked at any later time and does not keep the timer.
 */
export const sharedClock = (
  { kind, state }: Resource,
  { subject }: Partial<Provenance>,
): (() => boolean) | undefined =>
  kind === 'timer' && state === 'unrefed' ? sharedClockTest(subject as TimerHandle) : undefined;
