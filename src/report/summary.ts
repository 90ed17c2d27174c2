import { projectFrame, type Owner, type Resource } from '../model/resource';
import { count, displayPath, printable } from '../model/text';
import { formatEntry } from './format';
import { causeKey, groupBy, type Group } from './group';
import { terminalStyle, type Style } from './style';
import { suggestFilter } from './suggestion';

/** Leaks of one cause and one owner, by one of them. */
export interface Tally {
  readonly resource: Resource;
  readonly count: number;
  /** False in warn mode. */
  readonly fails: boolean;
}

/** Everything that is said about a whole run. */
export interface Summary {
  /** What was looked at, such as `120 tests` or `containers of unix:///…`. */
  readonly checked: readonly string[];
  readonly leaks: readonly Tally[];
  readonly known: number;
  /** The rule and kind of each thing that is only counted. */
  readonly counted?: readonly string[];
  readonly stale: readonly object[];
  readonly notes: readonly string[];
  /** The runner's process did not end by itself. */
  readonly hangs?: boolean;
  readonly fromCommandLine?: boolean;
  /** Why a check could not run. */
  readonly errors: readonly string[];
}

export interface Cause {
  readonly examples: Group;
  readonly count: number;
  readonly fails: boolean;
  readonly owners: readonly (Owner & { readonly count: number })[];
}

const MOST_CAUSES = 50;
const total = (tallies: readonly { count: number }[]): number => tallies.reduce((sum, tally) => sum + tally.count, 0);
const ownerKey = ({ owner }: Resource): string => JSON.stringify([owner?.file, owner?.test]);

export function tallyLeaks(leaks: readonly Resource[], fails: boolean): Tally[] {
  return groupBy(leaks, (leak) => causeKey(leak, true) + ownerKey(leak)).map((group) => ({
    resource: group[0],
    count: group.length,
    fails,
  }));
}

/** Commonest first, and in the same order however the workers finished. */
export function causesOf({ leaks }: Summary): Cause[] {
  const sorted = leaks
    .map((tally) => [causeKey(tally.resource) + ownerKey(tally.resource), tally] as const)
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return groupBy(
    sorted.map(([, tally]) => tally),
    ({ resource }) => causeKey(resource),
  )
    .map((tallies) => ({
      examples: tallies.map(({ resource }) => resource) as Group,
      count: total(tallies),
      fails: tallies.some(({ fails }) => fails),
      owners: tallies.flatMap(({ resource: { owner }, count }) =>
        (owner?.file ?? owner?.test) ? [{ ...owner, file: owner.file && displayPath(owner.file), count }] : [],
      ),
    }))
    .sort((a, b) => b.count - a.count);
}

export function formatCause({ examples, count }: Cause, style: Style, suggestFlags?: boolean): string {
  return formatEntry(examples, { showOwners: true, suggestFlags, style }, count);
}

function countsOf({ counted = [] }: Summary): { rule: string; kind: string; count: number }[] {
  return groupBy(counted.toSorted(), String).map((group) => {
    const [rule = '', kind = ''] = group[0].split(/ (.*)/s);
    return { rule, kind, count: group.length };
  });
}

function describeCounted(summary: Summary): string[] {
  const rules = groupBy(countsOf(summary), ({ rule }) => rule).map(
    (group) => `${group[0].rule} ${total(group)} (${group.map(({ kind }) => printable(kind)).join(', ')})`,
  );
  return rules.length > 0
    ? [`  counted, not failed: ${rules.join('; ')}. To see them, set these rules to 'warn'.`]
    : [];
}

export function formatSummary(summary: Summary, style: Style = terminalStyle()): string {
  const { checked, leaks, known, notes, errors } = summary;
  const causes = causesOf(summary);
  const warningOnly = causes.every(({ fails }) => !fails) ? ' (warning only)' : '';
  const verdict =
    causes.length > 0
      ? `${count(total(leaks), 'resource')} leaked, from ${count(causes.length, 'cause')}${warningOnly}`
      : errors.length > 0
        ? 'the check is incomplete'
        : summary.hangs
          ? 'the run cannot end'
          : checked.every((subject) => subject === '0 tests')
            ? 'nothing was judged'
            : `no ${known > 0 ? 'new ' : ''}leaks`;
  const heading = [
    verdict,
    ...(known > 0 ? [count(known, 'known leak')] : []),
    `checked ${printable(checked.join(', ')) || 'nothing'}`,
  ].join('; ');
  const hidden = causes.length - MOST_CAUSES;
  return [
    style.strong(`haveleaked: ${heading}`),
    ...causes.slice(0, MOST_CAUSES).map((cause) => formatCause(cause, style, summary.fromCommandLine)),
    ...(hidden > 0 ? [`  and ${count(hidden, 'more cause')}; the JSON report has them all`] : []),
    ...describeCounted(summary),
    ...notes.map((note) => `  note: ${printable(note)}`),
    ...errors.map((error) => `  ${printable(error)}`),
  ].join('\n\n');
}

export function formatJson(summary: Summary): string {
  const causes = causesOf(summary).map(({ examples: [example], count, fails, owners }) => {
    const { kind, description, rule, evidence, createdBy, fix } = example;
    const frame = projectFrame(example);
    const location = frame && { ...frame, file: displayPath(frame.file) };
    return {
      kind,
      description,
      rule,
      evidence,
      count,
      fails,
      location,
      createdBy,
      fix,
      ignore: suggestFilter(example),
      owners,
      example,
    };
  });
  const { checked, known, stale, notes, errors } = summary;
  return `${JSON.stringify({ format: 'haveleaked-report', version: 1, checked, leaked: total(summary.leaks), known, causes, counted: countsOf(summary), stale, notes, errors }, null, 2)}\n`;
}
