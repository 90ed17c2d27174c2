import { existsSync, JSON } from '../model/builtins';
import { count, printable } from '../model/text';
import { aBoolean, aCount, aString, aText, isRecord, listOf, shape, type Rule } from '../model/validate';
import { readVersioned, writeAtomically, type FileFormat } from '../model/versioned-file';

/** One cause of leaks in one test. It has no line, port or absolute path, so that it survives their changing. */
export interface KnownLeak {
  /** The test file. Missing for what is judged at the end of a whole run. */
  readonly file?: string;
  /** Missing for the file's top level and `beforeAll` hooks. */
  readonly test?: string;
  readonly kind: string;
  /** What sort of timer, socket or process it is. */
  readonly what?: string;
  /** The file and function of the nearest project line. */
  readonly source?: string;
  readonly function?: string;
  /** The dependency that made it. */
  readonly package?: string;
  /** How many places in the code it excuses, whatever number of resources each leaks. */
  readonly causes?: number;
  /** The same, for a dependency. In version 2 these had `causes`, which counted all the places of one test as one. */
  readonly places?: number;
  /** In an entry of version 1: how many resources it excuses. */
  readonly count?: number;
  /** It was recorded in version 3 or earlier, when a test that had leaked was judged no further. It still covers the rest. */
  readonly coversTest?: boolean;
}

const IDENTITY = ['file', 'test', 'kind', 'what', 'source', 'function', 'package'] as const;
export const anEntry: Rule = (value, name) =>
  shape(
    {
      ...Object.fromEntries(IDENTITY.map((key) => [key, aString])),
      kind: aText,
      causes: aCount,
      places: aCount,
      count: aCount,
      coversTest: aBoolean,
    },
    ['kind', ['causes', 'places'].find((key) => isRecord(value) && key in value) ?? 'count'],
  )(value, name);

const FORMAT: FileFormat = {
  name: 'haveleaked-known-leaks',
  version: 4,
  oldestVersion: 1,
  limitInMebibytes: 32,
  // Deleting the last entry by hand leaves a comma.
  prepare: (text) => text.replace(/(?<=\}\s{0,80}),(?=\s*\]\s*\}\s*$)/, ' '),
  rule: shape({ format: aText, version: aCount, leaks: listOf(anEntry) }, ['leaks']),
};

export function identityOf(entry: KnownLeak): string {
  const what = entry.kind === 'process' ? programName(entry.what ?? '') : entry.what;
  return JSON.stringify(IDENTITY.map((key) => (key === 'what' ? what : entry[key])?.normalize() ?? ''));
}

/** The same on Windows as elsewhere. */
export function programName(command: string): string {
  const program =
    /^"?(.*?\.(exe|cmd|bat))\b/i.exec(/^"?[a-z]:\\/i.test(command) ? command : '')?.[1] ?? command.split(' ')[0] ?? '';
  return program.replace(/^.*[\\/]|\.(exe|cmd|bat)$/gi, '');
}

/** Adds up the entries with one identity. */
export function tally(entries: Iterable<KnownLeak>, into: Map<string, KnownLeak> = new Map()): Map<string, KnownLeak> {
  for (const entry of entries) {
    const identity = identityOf(entry);
    const sum = (key: 'causes' | 'places' | 'count'): number | undefined =>
      (entry[key] ?? 0) + (into.get(identity)?.[key] ?? 0) || undefined;
    into.set(identity, { ...entry, causes: sum('causes'), places: sum('places'), count: sum('count') });
  }
  return into;
}

export function readKnownLeaks(file: string): KnownLeak[] {
  if (!existsSync(file)) return [];
  const { version, leaks } = readVersioned(file, FORMAT) as { version: number; leaks: KnownLeak[] };
  return version < 4 ? leaks.map((entry) => ({ ...entry, coversTest: true })) : leaks;
}

/** Sorted, one entry a line, so that diffs and merges are small. */
export function writeKnownLeaks(file: string, entries: Iterable<KnownLeak>): void {
  const all = tally(entries);
  const lines = [...all]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, entry]) => `\n    ${JSON.stringify(entry, [...IDENTITY, 'causes', 'places', 'count', 'coversTest'])}`);
  writeAtomically(
    file,
    `{\n  "format": "${FORMAT.name}",\n  "version": ${FORMAT.version},\n  "leaks": [${lines.join(',')}\n  ]\n}\n`,
  );
}

export function describeStale(entries: readonly KnownLeak[]): string {
  const lines = entries.map(({ file, test, kind, what, source }) => {
    const owner = [file ?? 'the run', test].filter((part) => part !== undefined).join(' > ');
    return printable(`  ${owner}: ${[kind, what, source && `from ${source}`].filter(Boolean).join(' ')}`);
  });
  const heading = `${count(entries.length, 'known leak no longer matches', 'known leaks no longer match')}; HAVELEAKED_UPDATE=1 removes ${entries.length === 1 ? 'it' : 'them'}`;
  return [`haveleaked: ${heading}`, ...lines.sort()].join('\n');
}
