import { projectFrame, type Frame, type Owner, type Resource } from '../model/resource';
import { count, displayPath, printable, seconds, shorten } from '../model/text';
import { codeFrame } from './code-frame';
import { groupByCause, type Group } from './group';
import { terminalStyle, type Style } from './style';
import { suggestFilter, suggestFlag } from './suggestion';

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
  readonly notes?: readonly string[];
  readonly style?: Style;
}

const MOST_ENTRIES = 25;
const MOST_VARIANTS = 3;
const MOST_CALLERS = 3;

export function location({ file, line, column }: Frame): string {
  return `${printable(displayPath(file))}:${line}:${column}`;
}

export function ownerName(owner: Owner | undefined): string | undefined {
  if (owner?.test !== undefined) return `"${printable(owner.test)}"`;
  return owner?.file === undefined ? undefined : `the top level or hooks of ${printable(displayPath(owner.file))}`;
}

export function headline(resource: Resource): string {
  return printable(shorten(resource.description, 300) + (resource.createdBy ? `, made by ${resource.createdBy}` : ''));
}

function someOf(values: readonly (string | undefined)[]): string[] {
  const distinct = [...new Set(values)].filter((value) => value !== undefined);
  return distinct.length > MOST_VARIANTS
    ? [...distinct.slice(0, MOST_VARIANTS), `and ${distinct.length - MOST_VARIANTS} more`]
    : distinct;
}

function originLines(resource: Resource, style: Style): string[] {
  const named = (frame: Frame): string =>
    `${style.place(location(frame))}${frame.function ? ` ${printable(frame.function)}` : ''}`;
  const frame = projectFrame(resource);
  if (!frame) return resource.origin.slice(0, 1).map(named);
  const callers = resource.origin.filter(
    (other) => !other.package && (other.file !== frame.file || other.line !== frame.line),
  );
  return [
    named(frame),
    ...codeFrame(frame, style),
    ...callers.slice(0, MOST_CALLERS).map((caller) => `from    ${named(caller)}`),
  ];
}

export function formatEntry(
  group: Group,
  { showOwners, suggestFilters = true, suggestFlags, style = terminalStyle() }: ReportOptions,
  size: number = group.length,
): string {
  const [first] = group;
  const [title, ...variants] = someOf(group.map(headline));
  const owners = showOwners ? someOf(group.map(({ owner }) => ownerName(owner))) : [];
  const steps = someOf(group.map(({ owner }) => owner?.step && printable(owner.step)));
  const body = [
    ...variants.map((variant) => (variant.startsWith('and ') ? variant : `also    ${variant}`)),
    ...originLines(first, style),
    ...(owners.length > 0 ? [`by:     ${owners.join(', ')}`] : []),
    ...(steps.length > 0 ? [`step:   ${steps.join(', ')}`] : []),
    ...(first.fix ? [`fix:    ${printable(first.fix)}`] : []),
    ...(suggestFilters
      ? [`ignore: ${(suggestFlags && !first.owner?.file && suggestFlag(first)) || suggestFilter(first)}`]
      : []),
  ];
  const kind = style.strong(printable(first.kind) + (size > 1 ? ` x${size}` : ''));
  const evidence = first.evidence ? `: it ${printable(first.evidence)}   ${style.faint(`[${first.rule}]`)}` : '';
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
