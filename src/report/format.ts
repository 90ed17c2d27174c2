import { isBrowser } from '../base/libraries';
import { projectFrame, type Frame, type Owner, type Resource } from '../base/resource';
import { count, displayPath, printable, seconds, shorten } from '../base/text';
import { codeFrame } from './code-frame';
import { callersOf, causeKey, groupBy, groupByCause, type Group } from './group';
import { terminalStyle, type Style } from './style';
import { importFor, suggestFilter, suggestFlag } from './suggestion';

export interface ReportOptions {
  /** Who leaked, as it reads after "leaked by". */
  readonly culprit?: string;
  /** How many milliseconds the leaks were given to go. */
  readonly waited?: number;
  /** Replaces the first line. */
  readonly heading?: string;
  /** Name each entry's owner, where the heading does not. */
  readonly showOwners?: boolean;
  readonly suggestFilters?: boolean;
  /** Suggest a flag of the command line where one will do. */
  readonly suggestFlags?: boolean;
  /** By cause, the test that it was shown in full for. A cause that is in here gets two lines, and a new one is added. */
  readonly shown?: Map<string, string>;
  readonly notes?: readonly string[];
  readonly style?: Style;
}

const MOST_ENTRIES = 25;
const MOST_VARIANTS = 3;
const MOST_CALLERS = 6;

export function location({ file, line, column }: Frame): string {
  return `${printable(displayPath(file))}:${line}:${column}`;
}

export function ownerName(owner: Owner | undefined): string | undefined {
  if (owner?.test !== undefined) return `"${printable(owner.test)}"`;
  return owner?.file === undefined ? undefined : `the top level or hooks of ${printable(displayPath(owner.file))}`;
}

function ownerWithFile({ kind, owner }: Resource): string | undefined {
  if (kind === 'memory') return owner?.file && printable(displayPath(owner.file));
  return owner?.file && owner.test !== undefined
    ? `${ownerName(owner)} in ${printable(displayPath(owner.file))}`
    : ownerName(owner);
}

function ignoreLines(resource: Resource, suggestFlags: boolean | undefined): string[] {
  const flag = suggestFlags && !resource.owner?.file && suggestFlag(resource);
  const filter = suggestFilter(resource);
  if (flag) return [`ignore: ${flag}`];
  return filter ? [`ignore: ${filter}`, `        ${importFor(filter)}`] : [];
}

export function headline(resource: Resource): string {
  return printable(
    shorten(resource.description, 300) +
      (resource.createdBy && !isBrowser(resource.createdBy) ? `, made by ${resource.createdBy}` : ''),
  );
}

function someOf(values: readonly (string | undefined)[]): string[] {
  const distinct = [...new Set(values)].filter((value) => value !== undefined);
  return distinct.length > MOST_VARIANTS
    ? [...distinct.slice(0, MOST_VARIANTS), `and ${distinct.length - MOST_VARIANTS} more`]
    : distinct;
}

/** A named function is a helper, so its caller says more. A callback without a name is part of the code around it. */
const lineOfEachFile = (resource: Resource): Frame[] =>
  groupBy(callersOf(resource).reverse(), ({ file }) => file)
    .map((outermostFirst) => outermostFirst.findLast((frame) => !frame.function) ?? outermostFirst[0])
    .reverse();

function originLines(group: Group, style: Style): string[] {
  const [resource] = group;
  const named = (frame: Frame): string =>
    `${style.place(location(frame))}${frame.function ? ` ${printable(frame.function)}` : ''}`;
  const frame = projectFrame(resource);
  if (!frame) return resource.origin.slice(0, 1).map(named);
  // Each file gets one line, and the last is the test's own. Those of other tests with the same cause follow.
  const byFile = lineOfEachFile(resource);
  const shown = [...byFile.slice(0, -1).slice(0, MOST_CALLERS - 1), ...byFile.slice(-1)].map(named);
  const others = someOf(group.slice(0, 100).flatMap((other) => lineOfEachFile(other).slice(-1).map(named))).slice(1);
  // With no cure to offer, the reader needs the place to look up, or to report.
  const inside = resource.origin.slice(0, resource.origin.indexOf(frame)).find((one) => !isBrowser(one.package));
  const place = inside && !/^(await )?[\w$.#]+\(/.test(resource.fix ?? '') ? [`in:     ${named(inside)}`] : [];
  return [
    named(frame),
    ...codeFrame(frame, style),
    ...place,
    ...[...shown, ...others].map((caller) => `from:   ${caller}`),
  ];
}

export function formatEntry(
  group: Group,
  { culprit, shown, showOwners, suggestFilters = true, suggestFlags, style = terminalStyle() }: ReportOptions,
  size: number = group.length,
): string {
  const [first] = group;
  const [title, ...variants] = someOf(group.map(headline));
  const owners = showOwners ? someOf(group.map(ownerWithFile)) : [];
  const steps = someOf(group.map(({ owner }) => owner?.step && printable(owner.step)));
  const body = [
    ...variants.map((variant) => (variant.startsWith('and ') ? variant : `also    ${variant}`)),
    ...originLines(group, style),
    ...(first.kind === 'memory'
      ? first.heldBy.map((step, index) => `${index === 0 ? 'held by:' : '      ->'} ${printable(step)}`)
      : []),
    ...(owners.length > 0 ? [`by:     ${owners.join(', ')}`] : []),
    ...(steps.length > 0 ? [`step:   ${steps.join(', ')}`] : []),
    ...(first.fix ? [`fix:    ${printable(first.fix)}`] : []),
    ...(suggestFilters && (first.kind !== 'memory' || first.owner) ? ignoreLines(first, suggestFlags) : []),
  ];
  const kind = style.strong(printable(first.kind) + (size > 1 ? ` x${size}` : ''));
  const evidence = first.evidence
    ? `: it ${printable(first.evidence)}   ${style.faint(`[${printable(first.rule ?? '')}]`)}`
    : '';
  const [place, earlier] = [projectFrame(first), shown?.get(causeKey(first))];
  if (place && earlier && earlier !== culprit)
    return `  ${kind}  ${title}${evidence}\n    ${style.place(location(place))} (shown in full for ${earlier})`;
  if (culprit) shown?.set(causeKey(first), culprit);
  return [`  ${kind}  ${title}${evidence}`, ...body.map((line) => `    ${line}`)].join('\n');
}

/** The report that every runner and command shows. Its size is bounded. */
export function formatLeaks(leaks: readonly Resource[], options: ReportOptions = {}): string {
  const { culprit, waited, notes = [] } = options;
  const heading =
    options.heading ??
    `${count(leaks.length, 'resource')} leaked${culprit ? ` by ${culprit}` : ''}${waited === undefined ? '' : ` (still there after ${seconds(waited)})`}`;
  const groups = groupByCause(leaks);
  const hidden = groups.length - MOST_ENTRIES;
  return [
    heading,
    ...groups.slice(0, MOST_ENTRIES).map((group) => formatEntry(group, options)),
    ...(hidden > 0 ? [`  and ${count(hidden, 'more cause')}`] : []),
    ...notes.map((note) => `  note: ${printable(note)}`),
  ].join('\n\n');
}
