import { JSON } from '../base/builtins';
import { projectFrame, type Frame, type Resource } from '../base/resource';
import { explanationWithFiles } from '../base/suspect';
import { displayPath, START_FOLDER } from '../base/text';
import type { Timeline } from '../base/timeline';
import { unfinishedWithFiles } from '../base/unfinished';
import { suggestFilter } from './suggestion';
import { causesOf, countsOf, total, type Cause, type Summary } from './summary';

export interface ReportedCause extends Pick<
  Resource,
  'kind' | 'description' | 'rule' | 'evidence' | 'createdBy' | 'fix'
> {
  readonly count: number;
  readonly fails: boolean;
  /** It would not fail in any mode. */
  readonly warning?: boolean;
  readonly location?: Frame;
  readonly ignore: string;
  readonly owners: Cause['owners'];
  readonly example: Resource;
}

/** The JSON report. Its optional keys are missing from the earliest reports of version 1. */
export interface Report extends Pick<
  Summary,
  | 'id'
  | 'shard'
  | 'checked'
  | 'known'
  | 'stale'
  | 'notes'
  | 'errors'
  | 'errorsFail'
  | 'hangs'
  | 'hangFails'
  | 'update'
  | 'notJudged'
  | 'explanations'
  | 'unfinished'
  | 'complaints'
> {
  readonly format: typeof REPORT_FORMAT;
  readonly version: 1;
  /** The folder that its paths were made relative to. */
  readonly root?: string;
  readonly leaked: number;
  readonly causes: readonly ReportedCause[];
  readonly counted?: ReturnType<typeof countsOf>;
  /** A leak names its cause by its index in `causes`. */
  readonly timelines?: readonly Timeline<number>[];
}

export const REPORT_FORMAT = 'haveleaked-report';

export function describeCause({ examples: [example], count, fails, isWarning, owners }: Cause): ReportedCause {
  const { kind, description, rule, evidence, createdBy, fix } = example;
  const frame = projectFrame(example);
  const location = frame && { ...frame, file: displayPath(frame.file) };
  const ignore = suggestFilter(example) ?? '';
  return {
    kind,
    description,
    rule,
    evidence,
    count,
    fails,
    warning: isWarning || undefined,
    location,
    createdBy,
    fix,
    ignore,
    owners,
    example,
  };
}

export function timelinesOf({ timelines = [] }: Summary, causes: readonly Cause[]): Timeline<number>[] {
  const indexes = new Map(causes.map(({ key }, index) => [key, index]));
  return timelines
    .map(({ file, tests, leaks }) => ({
      file: displayPath(file),
      tests,
      leaks: leaks.flatMap((leak) => {
        const cause = indexes.get(leak.cause);
        return cause === undefined ? [] : { ...leak, cause };
      }),
    }))
    .filter(({ leaks }) => leaks.length > 0)
    .sort((a, b) => (a.file < b.file ? -1 : 1));
}

export function formatJson(summary: Summary): string {
  const { id, shard, checked, known, stale, notes, errors, errorsFail, hangs, update } = summary;
  const causes = causesOf(summary);
  const report: Report = {
    format: REPORT_FORMAT,
    version: 1,
    id,
    shard,
    root: START_FOLDER,
    checked,
    leaked: total(causes.filter(({ isWarning }) => !isWarning)),
    known,
    causes: causes.map(describeCause),
    counted: countsOf(summary),
    stale,
    notes,
    errors,
    notJudged: summary.notJudged?.map(({ file, why }) => ({ file: displayPath(file), why })),
    explanations: summary.explanations?.map((one) => explanationWithFiles(one, displayPath)),
    unfinished: summary.unfinished?.map((one) => unfinishedWithFiles(one, displayPath)),
    complaints: summary.complaints,
    errorsFail,
    hangs,
    hangFails: summary.hangFails,
    update,
    timelines: timelinesOf(summary, causes),
  };
  return `${JSON.stringify(report, null, 2)}\n`;
}
