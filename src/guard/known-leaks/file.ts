import { existsSync, JSON } from '../../base/builtins';
import { aBoolean, aCount, aString, aText, isRecord, listOf, oneOf, shape, type Rule } from '../../base/validate';
import { readVersioned, writeAtomically, type FileFormat } from '../../base/versioned-file';

/** One cause of leaks in one test. It has no line, port or absolute path, so that it survives their changing. */
export interface KnownLeak {
  /** The test file. Missing for what is judged at the end of a whole run. */
  readonly file?: string;
  /** The project of Vitest or Jest that ran the file, if it has a name. An entry without one holds in every project. */
  readonly project?: string;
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
  /** `warning` excuses no failure. `late` is for late code, which shows only if later tests run. */
  readonly seen?: 'warning' | 'late' | 'late warning';
  /** How many places in the code it excuses, whatever number of resources each leaks. */
  readonly causes?: number;
  /** The same, for a dependency. In version 2 these had `causes`, which counted all the places of one test as one. */
  readonly places?: number;
  /** From how many lines of its test file those places are reached. Before version 5 there was no limit. */
  readonly callers?: number;
  /** In an entry of version 1: how many resources it excuses. */
  readonly count?: number;
  /** It was recorded in version 3 or earlier, when a test that had leaked was judged no further. It still covers the rest. */
  readonly coversTest?: boolean;
}

const IDENTITY = ['file', 'project', 'test', 'kind', 'what', 'source', 'function', 'package', 'seen'] as const;
const AMOUNTS = ['causes', 'places', 'callers', 'count'] as const;
export const anEntry: Rule = (value, name) =>
  shape(
    {
      ...Object.fromEntries(IDENTITY.map((key) => [key, aString])),
      kind: aText,
      seen: oneOf('warning', 'late', 'late warning'),
      ...Object.fromEntries(AMOUNTS.map((key) => [key, aCount])),
      coversTest: aBoolean,
    },
    ['kind', ['causes', 'places'].find((key) => isRecord(value) && key in value) ?? 'count'],
  )(value, name);

const FORMAT: FileFormat = {
  name: 'haveleaked-known-leaks',
  version: 5,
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

type Amount = (typeof AMOUNTS)[number];

function combine(entries: Iterable<KnownLeak>, join: (a: number, b: number) => number): Map<string, KnownLeak> {
  const all = new Map<string, KnownLeak>();
  for (const entry of entries) {
    const identity = identityOf(entry);
    const earlier = all.get(identity);
    const hasNoLimit = (key: Amount): boolean => key === 'callers' && [entry, earlier].some((one) => one && !one[key]);
    const amount = (key: Amount): number | undefined =>
      (!hasNoLimit(key) && join(entry[key] ?? 0, earlier?.[key] ?? 0)) || undefined;
    all.set(identity, { ...entry, ...Object.fromEntries(AMOUNTS.map((key) => [key, amount(key)])) });
  }
  return all;
}

/** Adds up the entries with one identity. */
export const tally = (entries: Iterable<KnownLeak>): Map<string, KnownLeak> => combine(entries, (a, b) => a + b);

/** For several records of the same tests: each identity gets the most that any has seen. */
export const largest = (entries: Iterable<KnownLeak>): Map<string, KnownLeak> => combine(entries, Math.max);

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
    .map(([, entry]) => `\n    ${JSON.stringify(entry, [...IDENTITY, ...AMOUNTS, 'coversTest'])}`);
  writeAtomically(
    file,
    `{\n  "format": "${FORMAT.name}",\n  "version": ${FORMAT.version},\n  "leaks": [${lines.join(',')}\n  ]\n}\n`,
  );
}
