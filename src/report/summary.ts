import { JSON } from '../base/builtins';
import type { Unjudged } from '../base/file-status';
import type { Owner, Resource } from '../base/resource';
import { published } from '../base/secrets';
import type { Shard } from '../base/shard';
import type { Explanation } from '../base/suspect';
import { count, displayPath, printable } from '../base/text';
import type { Timeline } from '../base/timeline';
import { type Unfinished } from '../base/unfinished';
import { formatEntry } from './format';
import { causeKey, groupBy, type Group } from './group';
import { terminalStyle, type Style } from './style';
import { formatExplanation } from './suspects';
import { formatWarnings } from './warnings';

/** Leaks of one cause and one owner, by one of them. */
export interface Tally {
  readonly resource: Resource;
  readonly count: number;
  /** False in warn mode. */
  readonly fails: boolean;
  /** It would not fail in any mode, and is shown in two lines. */
  readonly isWarning?: boolean | undefined;
  /** The key of its cause, where `resource` only stands in for the leak. */
  readonly cause?: string;
}

/** Everything that is said about a whole run. */
export interface Summary {
  /** What was looked at, such as `120 tests` or `containers of unix:///…`. */
  readonly checked: readonly string[];
  readonly leaks: readonly Tally[];
  readonly known: number;
  /** How many things were only counted, by rule and kind, as in `lingers promise`. */
  readonly counted?: Readonly<Record<string, number>>;
  readonly stale: readonly object[];
  readonly notes: readonly string[];
  /** The failures that are not ours, and have suspects. */
  readonly explanations?: readonly Explanation[];
  /** The tests and hooks that timed out. */
  readonly unfinished?: readonly Unfinished[];
  /** What the runner itself said of leaks. */
  readonly complaints?: readonly string[];
  /** The test files that started, and were neither judged nor left out on purpose. */
  readonly notJudged?: readonly Unjudged[];
  /** The runner's standard output is a report, which nothing may be added to. */
  readonly runnerPrintsData?: boolean;
  /** The runner's process did not end by itself. */
  readonly hangs?: boolean;
  /** That failed the run. */
  readonly hangFails?: boolean;
  readonly fromCommandLine?: boolean;
  /** Why a check could not run. */
  readonly errors: readonly string[];
  /** False in warn mode. */
  readonly errorsFail?: boolean;
  /** What tells the reports of one run apart when they are merged. */
  readonly id?: string;
  readonly shard?: Shard;
  /** What the run changed in the known-leaks file, if it was asked to. */
  readonly update?: { readonly recorded: readonly object[]; readonly dropped: readonly object[] };
  readonly timelines?: readonly Timeline[];
}

export function outcomeOf({ errorsFail, leaks, hangFails }: Summary): 'clean' | 'leaked' | 'unchecked' {
  return errorsFail ? 'unchecked' : hangFails || leaks.some(({ fails }) => fails) ? 'leaked' : 'clean';
}

export interface Cause {
  readonly key: string;
  readonly examples: Group;
  readonly count: number;
  readonly fails: boolean;
  readonly isWarning: boolean;
  readonly owners: readonly (Owner & { readonly count: number })[];
}

const MOST_CAUSES = 50;
export const total = (tallies: readonly { count: number }[]): number =>
  tallies.reduce((sum, tally) => sum + tally.count, 0);
const ownerKey = ({ owner }: Resource): string => JSON.stringify([owner?.file, owner?.test]);

export function tallyLeaks(leaks: readonly Resource[], fails: boolean): Tally[] {
  return groupBy(leaks, (leak) => causeKey(leak, true) + ownerKey(leak)).map((group) => ({
    resource: published(group[0]),
    count: group.length,
    fails,
  }));
}

export const tallyWarnings = (leaks: readonly Resource[]): Tally[] =>
  tallyLeaks(leaks, false).map((tally) => ({ ...tally, isWarning: true }));

const causesByLeaks = new WeakMap<Summary['leaks'], Cause[]>();

/** Commonest first, and in the same order however the workers finished. Each format asks, so the answer is kept. */
export function causesOf({ leaks }: Pick<Summary, 'leaks'>): Cause[] {
  const causes = causesByLeaks.get(leaks) ?? findCauses(leaks);
  causesByLeaks.set(leaks, causes);
  return causes;
}

/** In the order of their owners, except that the first one that fails leads, as the example. */
function exampleFirst<T extends Tally & { readonly by: string }>(tallies: [T, ...T[]]): [T, ...T[]] {
  tallies.sort((a, b) => (a.by === b.by ? b.count - a.count : a.by < b.by ? -1 : 1));
  const example = tallies.find(({ fails }) => fails) ?? tallies.find(({ isWarning }) => !isWarning) ?? tallies[0];
  return [example, ...tallies.filter((tally) => tally !== example)];
}

function findCauses(leaks: readonly Tally[]): Cause[] {
  const keyed = leaks.map((tally) => ({
    ...tally,
    cause: tally.cause ?? causeKey(tally.resource),
    by: ownerKey(tally.resource),
  }));
  return groupBy(keyed, ({ cause }) => cause)
    .map(exampleFirst)
    .map((tallies) => ({
      key: tallies[0].cause,
      examples: tallies.map(({ resource }) => resource) as Group,
      count: total(tallies),
      fails: tallies.some(({ fails }) => fails),
      isWarning: tallies.every(({ isWarning }) => isWarning),
      owners: tallies.flatMap(({ resource: { owner }, count }) =>
        (owner?.file ?? owner?.test) ? [{ ...owner, file: owner.file && displayPath(owner.file), count }] : [],
      ),
    }))
    .sort((a, b) => b.count - a.count || (a.key < b.key ? -1 : 1));
}

export function formatCause({ examples, count }: Cause, style: Style, suggestFlags?: boolean): string {
  return formatEntry(examples, { showOwners: true, suggestFlags, style }, count);
}

export function countsOf({ counted = {} }: Summary): { rule: string; kind: string; count: number }[] {
  return Object.keys(counted)
    .sort()
    .map((key) => {
      const [rule = '', kind = ''] = key.split(/ (.*)/s);
      return { rule, kind, count: counted[key] ?? 0 };
    });
}

export function describeCounted(summary: Summary): string[] {
  const rules = groupBy(countsOf(summary), ({ rule }) => rule).map(
    (group) => `${printable(group[0].rule)} ${total(group)} (${group.map(({ kind }) => printable(kind)).join(', ')})`,
  );
  return rules.length > 0
    ? [`  counted, not failed: ${rules.join('; ')}. To see them, set these rules to 'warn'.`]
    : [];
}

const MOST_UNJUDGED = 5;
const MOST_EXPLANATIONS = 10;

export function describeExplanations({ explanations = [] }: Summary): string[] {
  const hidden = explanations.length - MOST_EXPLANATIONS;
  const rest =
    hidden > 0
      ? [`and ${count(hidden, 'more failure has', 'more failures have')} suspects; the JSON report has them all`]
      : [];
  return [...explanations.slice(0, MOST_EXPLANATIONS).map(formatExplanation), ...rest];
}

/** A line for each reason why files were not judged. */
export function describeUnjudged({ notJudged = [] }: Summary): string[] {
  return groupBy(notJudged, ({ why }) => why).map((group) => {
    const others = group.length > MOST_UNJUDGED ? ` and ${group.length - MOST_UNJUDGED} more` : '';
    const files = group.slice(0, MOST_UNJUDGED).map(({ file }) => displayPath(file));
    return printable(`not judged: ${files.join(', ')}${others}: ${group[0].why}`);
  });
}

function verdictOf(summary: Summary): string {
  const { checked, known, errors, hangs, notJudged = [], unfinished = [], complaints = [] } = summary;
  const causes = causesOf(summary).filter(({ isWarning }) => !isWarning);
  const warningOnly = causes.every(({ fails }) => !fails) ? ' (warning only)' : '';
  if (causes.length > 0)
    return `${count(total(causes), 'resource')} leaked, from ${count(causes.length, 'cause')}${warningOnly}`;
  if (errors.length > 0) return 'the check is incomplete';
  if (hangs) return 'the run cannot end';
  if (complaints.length > 0) return 'the runner complains of a leak that was not found';
  if (unfinished.length > 0 && notJudged.length === 0) return 'nothing was left behind';
  if (checked.every((subject) => subject === '0 tests')) return 'nothing was judged';
  if (notJudged.length > 0) return 'the check is incomplete';
  return causesOf(summary).length > 0 ? 'no harm was seen' : `no ${known > 0 ? 'new ' : ''}leaks`;
}

export function headingOf(summary: Summary): string {
  const { checked, known, notJudged = [], explanations = [], unfinished = [] } = summary;
  const warnings = causesOf(summary).filter(({ isWarning }) => isWarning).length;
  return [
    ...(unfinished.length > 0 ? [`${count(unfinished.length, 'test or hook', 'tests or hooks')} did not finish`] : []),
    verdictOf(summary),
    ...(warnings > 0 ? [count(warnings, 'warning')] : []),
    ...(known > 0 ? [count(known, 'known leak')] : []),
    `checked ${printable(checked.join(', ')) || 'nothing'}`,
    ...(explanations.length > 0 ? [`${count(explanations.length, 'failure has', 'failures have')} suspects`] : []),
    ...(notJudged.length > 0 ? [`${count(notJudged.length, 'file was', 'files were')} not judged`] : []),
  ].join('; ');
}

export function formatSummary(summary: Summary, style: Style = terminalStyle()): string {
  const { notes, errors, complaints = [] } = summary;
  const causes = causesOf(summary).filter(({ isWarning }) => !isWarning);
  const hidden = causes.length - MOST_CAUSES;
  return [
    style.strong(`haveleaked: ${headingOf(summary)}`),
    ...causes.slice(0, MOST_CAUSES).map((cause) => formatCause(cause, style, summary.fromCommandLine)),
    ...(hidden > 0 ? [`  and ${count(hidden, 'more cause')}; the JSON report has them all`] : []),
    ...formatWarnings(
      causesOf(summary).filter(({ isWarning }) => isWarning),
      style,
    ),
    ...describeExplanations(summary).map((text) => text.replace(/^/gm, '  ')),
    ...describeUnjudged(summary).map((line) => `  ${line}`),
    ...describeCounted(summary),
    ...[...complaints, ...notes].map((note) => `  note: ${printable(note)}`),
    ...errors.map((error) => `  ${printable(error)}`),
  ].join('\n\n');
}
