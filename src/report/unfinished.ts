import type { Frame } from '../base/resource';
import { displayPath, printable, shorten } from '../base/text';
import type { Unfinished, Waiting } from '../base/unfinished';
import { location } from './format';

const LONGEST_SOURCE = 100;

const named = (frame: Frame): string => `${location(frame)}${frame.function ? ` ${printable(frame.function)}` : ''}`;

export function formatWait({ frames, source, waitsFor }: Waiting): string {
  const [first = '', ...callers] = frames.map(named);
  return [
    `  ${first}    ${printable(shorten(source, LONGEST_SOURCE))}`.trimEnd(),
    ...callers.map((caller) => `    from: ${caller}`),
    ...waitsFor.map((text) => `    for:  ${printable(text)}`),
  ].join('\n');
}

/** It gives nothing for no waits. */
export const formatWaits = (heading: string, waits: readonly Waiting[]): string =>
  waits.length > 0 ? [heading, ...waits.map(formatWait)].join('\n\n') : '';

function subjectOf({ hook, test, file }: Unfinished): string {
  if (!hook) return `"${test}"`;
  const owner = test === undefined ? file && ` in ${displayPath(file)}` : ` of "${test}"`;
  return `The ${hook} hook${owner ?? ''}`;
}

export function formatUnfinished(unfinished: Unfinished): string {
  const { waits, open } = unfinished;
  const heading = `${printable(subjectOf(unfinished))} did not finish.`;
  if (waits.length > 0) return formatWaits(`${heading} It was waiting at:`, waits);
  if (open.length === 0) return `${heading} No await was found, and nothing that it started is still open.`;
  const lines = open.map(
    ({ kind, description, location: frame }) =>
      `  ${printable(`${kind}  ${description}`)}${frame ? `\n    ${named(frame)}` : ''}`,
  );
  return `${heading} No await was found. Of what it started or may wait for, this is still open:\n\n${lines.join('\n')}`;
}
