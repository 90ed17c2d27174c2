import { count, printable } from '../../base/text';
import type { KnownLeak } from './file';

export function describeStale(entries: readonly KnownLeak[]): string {
  const lines = entries.map(({ file, project, test, kind, what, source }) => {
    const owner = [project, file ?? 'the run', test].filter((part) => part !== undefined).join(' > ');
    return printable(`  ${owner}: ${[kind, what, source && `from ${source}`].filter(Boolean).join(' ')}`);
  });
  const heading = `${count(entries.length, 'known leak no longer matches', 'known leaks no longer match')}; HAVELEAKED_UPDATE=1 removes ${entries.length === 1 ? 'it' : 'them'}`;
  return [`haveleaked: ${heading}`, ...lines.sort()].join('\n');
}
