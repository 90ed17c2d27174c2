import { existsSync, isAbsolute, join, process } from '../../base/builtins';
import { UsageError } from '../../base/errors';
import { projectFrame, type Frame, type Resource } from '../../base/resource';
import { explanationWithFiles, withFile } from '../../base/suspect';
import { count, displayPath, START_FOLDER } from '../../base/text';
import type { Timeline } from '../../base/timeline';
import { unfinishedWithFiles } from '../../base/unfinished';
import { identityOf, type KnownLeak } from '../../guard/known-leaks/file';
import type { Update } from '../../guard/known-leaks/update';
import { causeKey, groupBy } from '../../report/group';
import type { Report, ReportedCause } from '../../report/json';
import { total, type Summary, type Tally } from '../../report/summary';
import { readReport } from './read-report';
import { ShardList } from './shard-list';

export type Merged = Summary & { readonly stale: readonly KnownLeak[]; readonly update?: Update };

const slashed = (path: string): string => path.replaceAll('\\', '/');

/** A report without `root` shows it where it has one path both whole and relative. */
function rootOf({ root, causes }: Report): string | undefined {
  if (root !== undefined) return slashed(root).replace(/\/$/, '');
  for (const { location, owners, example } of causes) {
    const [whole = '', part] = location
      ? [projectFrame(example)?.file, location.file]
      : [example.owner?.file, owners[0]?.file];
    if (part && slashed(whole).endsWith(`/${part}`)) return slashed(whole).slice(0, -part.length - 1);
  }
  return undefined;
}

/** The folder of this checkout that the report's run began in. In a workspace, its root ends in the path of its package. */
function homeOf(report: Report, root: string): string {
  const parts = root.split('/');
  const file = report.causes.flatMap(({ location }) => location?.file ?? []).find((path) => !isAbsolute(path));
  const isHome = (folder: string): boolean =>
    existsSync(join(folder, 'package.json')) && (!file || existsSync(join(folder, file)));
  if (root === slashed(START_FOLDER)) return START_FOLDER;
  return parts.map((_, index) => join(START_FOLDER, ...parts.slice(index))).find(isHome) ?? START_FOLDER;
}

/** Gives the function that moves a path from the shard's checkout to this one. */
function rebasing(report: Report): (file: string) => string {
  const root = rootOf(report);
  const home = root === undefined ? START_FOLDER : homeOf(report, root);
  const moved = new Map<string, string>();
  const move = (file: string): string => {
    if (slashed(file).startsWith(`${root}/`)) return join(home, file.slice(`${root}/`.length));
    return /^([\\/]|\w+:)/.test(file) ? file : join(home, file);
  };
  return (file) => moved.get(file) ?? (moved.set(file, move(file)).get(file) as string);
}

function rebased(resource: Resource, rebase: (file: string) => string): Resource {
  const { origin, from, owner } = resource;
  const moveFrame = (frame: Frame): Frame => ({ ...frame, file: rebase(frame.file) });
  return {
    ...resource,
    origin: origin.map(moveFrame),
    from: from?.map(moveFrame),
    owner: owner?.file ? { ...owner, file: rebase(owner.file) } : owner,
  };
}

/** A report keeps one example for a cause, so it stands in for the leaks of every owner. */
function talliesOf(
  { count, fails, warning: isWarning, owners }: ReportedCause,
  example: Resource,
  cause: string,
): Tally[] {
  const owned = owners.map(({ count, ...owner }, index) => ({
    resource: { ...example, owner },
    count,
    fails: fails && index === 0,
    isWarning,
    cause,
  }));
  // The first is the example's own, so it is the one known to fail, and its file is whole, as a suggested filter needs it.
  if (owned[0] && example.owner) owned[0].resource.owner = example.owner;
  const rest = count - total(owned);
  return rest > 0
    ? [...owned, { resource: { ...example, owner: undefined }, count: rest, fails, isWarning, cause }]
    : owned;
}

function sumChecked(subjects: readonly string[]): string[] {
  const isTests = (subject: string): boolean => /^\d+ tests?$/.test(subject);
  const tests = subjects.filter(isTests).map((subject) => ({ count: parseInt(subject) }));
  return [
    ...(tests.length > 0 ? [count(total(tests), 'test')] : []),
    ...new Set(subjects.filter((subject) => !isTests(subject))),
  ];
}

export interface MergeOptions {
  /** How many reports there must be. */
  readonly shards?: number;
  /** Each must come from a run that updated the known leaks. */
  readonly update?: boolean;
}

/** One summary from the JSON reports of a run's shards. */
export function mergeReports(files: readonly string[], { shards, update }: MergeOptions = {}): Merged {
  const list = new ShardList(shards);
  const leaks: Tally[] = [];
  const timelines: Timeline[] = [];
  const counted: Record<string, number> = {};
  const reports = files.map((file) => {
    const report = readReport(file);
    list.add(file, report);
    if (update && !report.update)
      throw new UsageError(
        `--update needs shards that ran with HAVELEAKED_UPDATE=1, and that of ${displayPath(file)} did not`,
      );
    const rebase = rebasing(report);
    const placed = <T extends { readonly file?: string }>(thing: T): T => withFile(thing, rebase);
    const keys = report.causes.map((cause) => {
      const example = rebased(cause.example, rebase);
      const key = causeKey(example);
      for (const tally of talliesOf({ ...cause, owners: cause.owners.map(placed) }, example, key)) leaks.push(tally);
      return key;
    });
    for (const timeline of report.timelines ?? [])
      timelines.push({
        ...placed(timeline),
        leaks: timeline.leaks.map((leak) => ({ ...leak, cause: keys[leak.cause] ?? '' })),
      });
    for (const { rule, kind, count } of report.counted ?? [])
      counted[`${rule} ${kind}`] = (counted[`${rule} ${kind}`] ?? 0) + count;
    return {
      ...report,
      explanations: report.explanations?.map((one) => explanationWithFiles(one, rebase)),
      unfinished: report.unfinished?.map((one) => unfinishedWithFiles(one, rebase)),
      notJudged: report.notJudged?.map(placed),
      causes: undefined,
      timelines: undefined,
    };
  });
  list.close();
  const distinct = (key: 'notes' | 'errors' | 'complaints'): string[] =>
    [...new Set(reports.flatMap((report) => report[key] ?? []))].sort();
  const updates = reports.flatMap((report): Update | [] => report.update ?? []);
  const stale = reports.flatMap((report): readonly KnownLeak[] => report.stale);
  return {
    id: process.getBuiltinModule('node:crypto').randomUUID(),
    checked: sumChecked(reports.flatMap(({ checked }) => checked)),
    leaks,
    known: reports.reduce((sum, { known }) => sum + known, 0),
    counted,
    stale: groupBy(stale, identityOf).map(([entry]) => entry),
    notes: distinct('notes'),
    errors: distinct('errors'),
    complaints: distinct('complaints'),
    unfinished: reports.flatMap(({ unfinished = [] }) => unfinished),
    explanations: reports.flatMap(({ explanations = [] }) => explanations),
    notJudged: reports.flatMap(({ notJudged = [] }) => notJudged).sort((a, b) => (a.file < b.file ? -1 : 1)),
    errorsFail: reports.some(({ errors, errorsFail }) => errorsFail ?? errors.length > 0),
    hangs: reports.some(({ hangs }) => hangs),
    hangFails: reports.some(({ hangFails }) => hangFails),
    timelines,
    update:
      updates.length === reports.length
        ? { recorded: updates.flatMap(({ recorded }) => recorded), dropped: updates.flatMap(({ dropped }) => dropped) }
        : undefined,
  };
}
