import { JSON } from '../../base/builtins';
import { isBrowser } from '../../base/libraries';
import { identityOf, type KnownLeak } from './file';

/** One leak, as it is matched with the entries. */
export interface Occurrence {
  readonly entry: KnownLeak;
  /** The same for the leaks of one place in the code. */
  readonly cause: string;
  /** The line of its test file that led to that place. */
  readonly caller?: number | undefined;
  /** The dependencies that it was made through. */
  readonly packages?: readonly string[];
}

const ownerOf = ({ file, test }: KnownLeak): string => JSON.stringify([file, test]);
const isWarning = ({ seen }: KnownLeak): boolean => seen?.endsWith('warning') === true;
const clientOf = (entry: KnownLeak): string => ownerOf(entry) + entry.package;

/**
 * Whether an entry is for this leak, whichever test made it. How far back a dependency's resource can be followed depends
 * on what ran before, so there the package counts, and not the line.
 */
function isSameThing(entry: KnownLeak, { entry: leak, packages = [] }: Occurrence): boolean {
  if (isWarning(entry) && !isWarning(leak)) return false;
  // A waiter used to have the line of its wait, and now has that of its effect.
  if (entry.coversTest && entry.kind === 'promise' && ownerOf(entry) === ownerOf(leak)) return true;
  if (entry.package && leak.package)
    return !leak.source || entry.package === leak.package || packages.includes(entry.package);
  return (
    entry.package === leak.package &&
    entry.source?.normalize() === leak.source?.normalize() &&
    entry.function === leak.function
  );
}

/** What shared code opens on first use is blamed on whichever test comes first. What a test's own body makes is that test's alone. */
const isShared = (entry: KnownLeak): boolean => Boolean(entry.package ?? entry.function) || entry.source !== entry.file;

/** An entry of version 2 counted all the places of one dependency as one. */
function hasRoom(known: KnownLeak, leaks: readonly Occurrence[]): boolean {
  const { places = 0, causes = 0, callers = Infinity, count = 0, package: name } = known;
  const distinct = (keyOf: (leak: Occurrence) => string): number => new Set(leaks.map(keyOf)).size;
  const countsPlaces = !(causes && name && !isBrowser(name));
  const placesUsed = distinct(({ entry, cause }) => ownerOf(entry) + (countsPlaces ? cause : ''));
  return leaks.length <= count || (placesUsed <= places + causes && distinct(callKeyOf) <= callers);
}

/** The same for the leaks that one line of one test has led to one place. */
export const callKeyOf = ({ entry, cause, caller }: Occurrence): string => `${ownerOf(entry)} ${cause} ${caller}`;

/** Which leaks the recorded entries excuse. A leak takes an entry of its own test, or else a shared one that has room. */
export class Allowance {
  readonly #bySort = new Map<string, KnownLeak[]>();
  readonly #byIdentity = new Map<string, KnownLeak[]>();
  readonly #clients = new Set<string>();
  /** For each entry, the leaks that it has excused. */
  readonly #used = new Map<KnownLeak, readonly Occurrence[]>();

  /** `sharesModules` says that all test files run in one process, so that any of them may come first. */
  constructor(
    entries: Iterable<KnownLeak>,
    private readonly sharesModules: boolean,
  ) {
    for (const entry of entries) {
      const others = this.#bySort.get(this.#sortOf(entry)) ?? [];
      this.#bySort.set(this.#sortOf(entry), others);
      others.push(entry);
      this.#byIdentity.set(identityOf(entry), [...(this.#byIdentity.get(identityOf(entry)) ?? []), entry]);
      if (entry.kind === 'socket' && entry.package && !entry.count && !isWarning(entry))
        this.#clients.add(clientOf(entry));
    }
  }

  #sortOf({ file, kind, what }: KnownLeak): string {
    return identityOf({ file: this.sharesModules ? undefined : file, kind, what });
  }

  isUsed(entry: KnownLeak): boolean {
    return this.#used.has(entry);
  }

  /** Gives for each leak the entry that excuses it, or else whether it is excused without one. With `commit`, that uses the entries up. */
  excuses(leaks: readonly Occurrence[], commit: boolean): (KnownLeak | boolean)[] {
    const used = commit ? this.#used : new Map<KnownLeak, readonly Occurrence[]>();
    const usesOf = (entry: KnownLeak): readonly Occurrence[] => used.get(entry) ?? this.#used.get(entry) ?? [];
    const take = (entry: KnownLeak, leak: Occurrence): boolean => {
      const isOwn = isOwnEntry(entry, leak);
      // A test never loses its entry to one that borrowed it; `overdrawn` finds that out afterwards.
      const rivals = usesOf(entry).filter((other) => !isOwn || isOwnEntry(entry, other));
      if (!hasRoom(entry, [...rivals, leak])) return false;
      // Of a cause that leaks thousands, one is enough to remember.
      if (entry.count || !rivals.some((other) => callKeyOf(other) === callKeyOf(leak)))
        used.set(entry, [...usesOf(entry), leak]);
      return true;
    };
    const excused = leaks.map((): KnownLeak | boolean => false);
    const ofSort = (leak: Occurrence): KnownLeak[] => this.#bySort.get(this.#sortOf(leak.entry)) ?? [];
    const searches: ((leak: Occurrence) => KnownLeak[])[] = [
      (leak) => this.#byIdentity.get(identityOf(leak.entry)) ?? [],
      (leak) => ofSort(leak).filter((entry) => isOwnEntry(entry, leak)),
      (leak) => ofSort(leak).filter(isShared),
    ];
    for (const search of searches)
      for (const [index, leak] of leaks.entries())
        excused[index] ||= search(leak).find((entry) => isSameThing(entry, leak) && take(entry, leak)) ?? false;
    // A client that is left connected sets timers to retry, ping and hang up, which one recording may not have caught.
    return leaks.map(
      ({ entry }, index) => excused[index] || (entry.kind === 'timer' && this.#clients.has(clientOf(entry))),
    );
  }

  /** One leak for each use of an entry. */
  excused(): Occurrence[] {
    return [...this.#used.values()].flat();
  }

  /** The leaks that borrowed an entry whose own test then turned out to leak as well. They are new after all. */
  overdrawn(): Occurrence[] {
    return [...this.#used].flatMap(([entry, leaks]) =>
      hasRoom(entry, leaks) ? [] : leaks.filter((leak) => !isOwnEntry(entry, leak)),
    );
  }
}

const isOwnEntry = (entry: KnownLeak, leak: Occurrence): boolean =>
  ownerOf(entry).normalize() === ownerOf(leak.entry).normalize();
