import { CONTAINERS_ARE_OFF } from '../base/container';
import { count } from '../base/text';
import { causesOf } from '../report/summary';
import { warn } from '../report/warn';
import { formatWarnings } from '../report/warnings';
import { describeStale } from './known-leaks/file';
import { emptyResults, runFolder, tellRun, type Results } from './results';

/** Hands results to the run. Where there is none, it prints what only the summary would have said. */
export function deliver(part: Partial<Results>): void {
  if (runFolder()) return tellRun(part);
  const { notes, madeContainer, leaks, stale } = { ...emptyResults(), ...part };
  for (const note of madeContainer ? [...notes, CONTAINERS_ARE_OFF] : notes) warn(`haveleaked: ${note}`);
  const causes = causesOf({ leaks: leaks.filter(({ isWarning }) => isWarning) });
  if (causes.length > 0)
    warn(`haveleaked: ${count(causes.length, 'warning')}\n\n${formatWarnings(causes).join('\n\n')}\n`);
  if (stale.length > 0) warn(describeStale(stale));
}
