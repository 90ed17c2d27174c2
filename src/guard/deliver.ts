import { CONTAINERS_ARE_OFF } from '../base/container';
import { count } from '../base/text';
import { reports } from '../report/lazy';
import { describeStale } from './known-leaks/stale';
import { warn } from '../report/warn';
import { emptyResults, runFolder, tellRun, type Results } from './results';

/** Hands results to the run. Where there is none, it prints what only the summary would have said. */
export function deliver(part: Partial<Results>): void {
  if (runFolder()) return tellRun(part);
  const { notes, madeContainer, leaks, stale } = { ...emptyResults(), ...part };
  for (const note of madeContainer ? [...notes, CONTAINERS_ARE_OFF] : notes) warn(`haveleaked: ${note}`);
  const warnings = leaks.filter(({ isWarning }) => isWarning);
  const causes = warnings.length > 0 ? reports().causesOf({ leaks: warnings }) : [];
  if (causes.length > 0)
    warn(`haveleaked: ${count(causes.length, 'warning')}\n\n${reports().formatWarnings(causes).join('\n\n')}\n`);
  if (stale.length > 0) warn(describeStale(stale));
}
