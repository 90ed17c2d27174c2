import { process } from '../base/builtins';
import { projectFrame, type Resource } from '../base/resource';
import { count, printable } from '../base/text';
import { headline, location, ownerName } from './format';
import { terminalStyle, type Style } from './style';

interface Warning {
  readonly examples: readonly [Resource, ...Resource[]];
  readonly count: number;
}

const MOST_SHOWN = 5;
// Code that ran in another test is nearest to harm, and a timer that the runner throws away is furthest from it.
const BY_WEIGHT: readonly unknown[] = ['runs-late', 'piles-up', 'holds'];

function formatWarning({ examples: [example, ...others], count: size }: Warning, style: Style): string {
  const { kind, evidence = '', rule = '', owner, fix } = example;
  const frame = projectFrame(example) ?? example.origin[0];
  const title = style.strong(`warning: ${printable(kind)}${size > 1 ? ` x${size}` : ''}`);
  const by = ownerName(owner) && `by ${ownerName(owner)}${others.length > 0 ? ` and ${others.length} more` : ''}`;
  const details = [frame && style.place(location(frame)), by, fix && `fix: ${printable(fix)}`].filter(Boolean);
  return `  ${title}  ${headline(example)}: it ${printable(evidence)}   ${style.faint(`[${printable(rule)}]`)}\n    ${details.join('   ')}`;
}

/** The most serious, in two lines each, and how to see the rest. They come commonest first. */
export function formatWarnings(warnings: readonly Warning[], style: Style = terminalStyle()): string[] {
  const weightOf = ({ examples: [{ rule }] }: Warning): number => BY_WEIGHT.indexOf(rule);
  const most = process.env.HAVELEAKED_WARNINGS === 'all' ? Infinity : MOST_SHOWN;
  const shown = warnings.toSorted((a, b) => weightOf(a) - weightOf(b)).slice(0, most);
  const hidden = warnings.length - shown.length;
  return [
    ...shown.map((warning) => formatWarning(warning, style)),
    ...(hidden > 0 ? [`  and ${count(hidden, 'more warning')}; HAVELEAKED_WARNINGS=all shows them all`] : []),
  ];
}
