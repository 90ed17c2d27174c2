import { writeAtomically } from '../model/versioned-file';
import { formatGithub } from '../report/github';
import { formatJunit } from '../report/junit';
import { formatJson, formatSummary, type Summary } from '../report/summary';
import { warn, writeTo } from '../report/warn';
import { describeStale, type KnownLeak } from './known-leaks-file';
import type { ReportTargets } from './options';

/** Prints a run's summary, and writes it in the other formats that were asked for. */
export function publish(
  summary: Summary & { readonly stale: readonly KnownLeak[] },
  { json, junit, github }: ReportTargets = {},
): void {
  warn(formatSummary(summary));
  if (summary.stale.length > 0) warn(`\n${describeStale(summary.stale)}`);
  if (github) writeTo(1, formatGithub(summary));
  if (json) writeAtomically(json, formatJson(summary));
  if (junit) writeAtomically(junit, formatJunit(summary));
}
