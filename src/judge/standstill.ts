import { EVERYTHING, ledger, listOpen } from '../core';
import { GRACE, TIMERS } from '../kinds';
import type { Finding } from './findings';

const MANY_FINDINGS = 1000;

/**
 * Describing thousands of timers is slow, and a pending one can only go off, be cleared or be unref'd. So if a look
 * found nothing else, this gives a quick test of whether another look would find just the same.
 */
export function standstillTest(findings: readonly Finding[]): () => boolean {
  const isLongTimer = ({ resource, facts }: Finding): boolean => resource.kind === 'timer' && (facts.due ?? 0) > GRACE;
  if (findings.length < MANY_FINDINGS || !findings.every(isLongTimer)) return () => false;
  const timers = listOpen(TIMERS, EVERYTHING).map(({ resource }) => resource);
  const wereHolding = timers.map((timer) => timer.hasRef());
  const serial = ledger.latestSerial();
  return () =>
    ledger.latestSerial() === serial &&
    timers.every((timer, index) => TIMERS.isOpen(timer) && timer.hasRef() === wereHolding[index]);
}
