import { appendFileSync, process } from '../base/builtins';
import { messageOf } from '../base/errors';
import { writeAtomically } from '../base/versioned-file';
import type { ReportTargets } from '../config/options';
import type { KnownLeak } from '../guard/known-leaks/file';
import { describeStale } from '../guard/known-leaks/stale';
import { formatGithub, formatJobSummary } from '../report/github';
import { formatHtml } from '../report/html';
import { formatJson } from '../report/json';
import { formatJunit } from '../report/junit';
import { formatSummary, type Summary } from '../report/summary';
import { warn, writeTo } from '../report/warn';

function annotate(summary: Summary): void {
  const [annotations, rest] = [formatGithub(summary), formatJobSummary(summary)];
  // A workflow command counts only at the start of a line, and the tests' output may have ended in the middle of one.
  // GitHub reads both streams.
  if (annotations) writeTo(summary.runnerPrintsData ? 2 : 1, `\n${annotations}`);
  const file = process.env.GITHUB_STEP_SUMMARY;
  try {
    if (file && rest) appendFileSync(file, rest);
  } catch (error) {
    warn(`haveleaked: the job summary cannot be written (${messageOf(error)})`);
  }
}

/** Prints a run's summary, and writes it in the other formats that were asked for. */
export function publish(
  summary: Summary & { readonly stale: readonly KnownLeak[] },
  targets: ReportTargets = {},
): void {
  const { github } = targets;
  warn(formatSummary(summary));
  if (summary.stale.length > 0) warn(`\n${describeStale(summary.stale)}`);
  if (github) annotate(summary);
  writeReports(summary, targets);
}

export function writeReports(summary: Summary, { json, junit, html }: ReportTargets = {}): void {
  if (json) writeAtomically(json, formatJson(summary));
  if (junit) writeAtomically(junit, formatJunit(summary));
  if (html) writeAtomically(html, formatHtml(summary));
}
