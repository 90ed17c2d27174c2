import { latestSerial, listOpen } from '../tracking/door';
import { TIMERS } from '../tracking/kinds/handles';
import { EVERYTHING } from '../tracking/ownership/ledger';
import type { Finding } from './finding';
import { NAP } from './waiting';

const MANY_FINDINGS = 1000;

/**
 * Describing thousands of timers is slow, and a pending one can only go off, be cleared or be unref'd. So if a look
 * found nothing else, this gives a quick test of whether another look would find just the same.
 */
export function standstillTest(findings: readonly Finding[]): () => boolean {
  const isLongTimer = ({ resource, facts }: Finding): boolean => resource.kind === 'timer' && (facts.due ?? 0) > NAP;
  if (findings.length < MANY_FINDINGS || !findings.every(isLongTimer)) return () => false;
  const timers = listOpen(TIMERS, EVERYTHING).map(({ resource }) => resource);
  const wereHolding = timers.map((timer) => timer.hasRef());
  const serial = latestSerial();
  return () =>
    latestSerial() === serial &&
    timers.every((timer, index) => TIMERS.isOpen(timer) && timer.hasRef() === wereHolding[index]);
}
