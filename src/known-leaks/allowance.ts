import { identityOf, type KnownLeak } from './file';

/** One leak, as it is matched with the entries. */
export interface Occurrence {
  readonly entry: KnownLeak;
  /** The same for the leaks of one place in the code. */
  readonly cause: string;
}

const keyOf = (entry: KnownLeak, ...without: (keyof KnownLeak)[]): string =>
  identityOf({ ...entry, ...Object.fromEntries(without.map((key) => [key, undefined])) });
const ownerOf = ({ file, test }: KnownLeak): string => JSON.stringify([file, test]);
const clientOf = (entry: KnownLeak): string => ownerOf(entry) + entry.package;
// How far back a dependency's resource can be followed depends on what ran before, and on timing.
const placeless = (entry: KnownLeak): string => keyOf(entry, 'source', 'function', 'package');

/**
 * Which leaks the recorded entries excuse. A leak takes its own entry; else one of its test that differs only in where a
 * dependency was called; else that of another test, since what is opened on first use is blamed on whichever comes first.
 */
export class Allowance {
  readonly #byKey = new Map<string, KnownLeak[]>();
  readonly #clients = new Set<string>();
  /** For each entry, the leaks that it has excused. */
  readonly #used = new Map<KnownLeak, readonly Occurrence[]>();

  /** `sharesModules` says that all test files run in one process, so that any of them may come first. */
  constructor(
    entries: Iterable<KnownLeak>,
    private readonly sharesModules: boolean,
  ) {
    for (const entry of entries) {
      for (const key of this.#keysOf(entry)) this.#byKey.set(key, [...(this.#byKey.get(key) ?? []), entry]);
      if (entry.kind === 'socket' && entry.package && entry.causes) this.#clients.add(clientOf(entry));
    }
  }

  #keysOf(entry: KnownLeak): string[] {
    const ownerless = this.sharesModules ? keyOf(entry, 'file', 'test') : keyOf(entry, 'test');
    // Through a dependency, each test has a line of its own that may be the first to use it.
    const anyLine = keyOf(entry, 'test', 'source', 'function', ...(this.sharesModules ? ['file' as const] : []));
    const isInTest = entry.source === entry.file && !entry.function;
    return [
      `own ${identityOf(entry)}`,
      ...(entry.package ? [`placeless ${placeless(entry)}`, `any line ${anyLine}`] : []),
      ...(!entry.package && entry.source && !isInTest ? [`ownerless ${ownerless}`] : []),
    ];
  }

  isUsed(entry: KnownLeak): boolean {
    return this.#used.has(entry);
  }

  /** Says for each leak whether it is excused. With `commit`, that uses the entries up. */
  excuses(leaks: readonly Occurrence[], commit: boolean): boolean[] {
    const used = commit ? this.#used : new Map(this.#used);
    const take = (entry: KnownLeak, leak: Occurrence): boolean => {
      const isOwn = ownerOf(entry) === ownerOf(leak.entry);
      // A test never loses its entry to one that borrowed it; `overdrawn` finds that out afterwards.
      const rivals = (used.get(entry) ?? []).filter((other) => !isOwn || ownerOf(other.entry) === ownerOf(entry));
      if (!hasRoom(entry, [...rivals, leak])) return false;
      // Of a cause that leaks thousands, one is enough to remember.
      if (entry.count || !rivals.some((other) => causeOf(other) === causeOf(leak)))
        used.set(entry, [...(used.get(entry) ?? []), leak]);
      return true;
    };
    const keys = leaks.map(({ entry }) => this.#keysOf(entry));
    const excused = leaks.map(() => false);
    // Exact matches go first.
    for (const rank of [0, 1, 2]) {
      for (const [index, leak] of leaks.entries())
        excused[index] ||= (this.#byKey.get(keys[index]?.[rank] ?? '') ?? []).some((entry) => take(entry, leak));
    }
    // A client that is left connected sets timers to retry, ping and hang up, which one recording may not have caught.
    return leaks.map(
      ({ entry }, index) => excused[index] || (entry.kind === 'timer' && this.#clients.has(clientOf(entry))),
    );
  }

  /** The leaks that borrowed an entry whose own test then turned out to leak as well. They are new after all. */
  overdrawn(): Occurrence[] {
    return [...this.#used].flatMap(([entry, leaks]) =>
      hasRoom(entry, leaks) ? [] : leaks.filter((leak) => ownerOf(leak.entry) !== ownerOf(entry)),
    );
  }
}

const causeOf = ({ entry, cause }: Occurrence): string => ownerOf(entry) + cause;

function hasRoom({ causes = 0, count = 0 }: KnownLeak, leaks: readonly Occurrence[]): boolean {
  return leaks.length <= count || new Set(leaks.map(causeOf)).size <= causes;
}
