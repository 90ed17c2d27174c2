import { dirname, existsSync, JSON, resolve } from '../../base/builtins';
import { isBrowser, libraryOf } from '../../base/libraries';
import type { Level } from '../../base/policy';
import { isChangeOfWorld, projectFrame, type Frame, type Owner, type Resource } from '../../base/resource';
import { portablePath } from '../../base/text';
import { followLink } from '../../base/versioned-file';
import { Allowance, callKeyOf, type Occurrence } from './allowance';
import { identityOf, largest, programName, readKnownLeaks, tally, type KnownLeak } from './file';
import { applyUpdate, type Update } from './update';

/** What a runner knows of the files that it ran. An entry is only ever dropped on this evidence, or because its test ran. */
export interface Inventory {
  readonly files?: readonly string[];
  /** The names of all the tests in the file, run or not. */
  readonly tests?: ReadonlySet<string>;
  /** Every test ran to its end, and so did every hook. */
  readonly complete?: boolean;
  /** It is the end of the whole run. */
  readonly run?: boolean;
}

/** A leak, and whether it fails or only warns. */
export interface Found {
  readonly resource: Resource;
  readonly level?: Level;
}

/** Whose leaks are matched. */
export interface Reader {
  /** Any test file may be the first to use a module, as they all run in one process. */
  readonly sharesModules?: boolean;
  /** Jest tells its name only once the file has begun to load. */
  readonly project?: (() => string | undefined) | undefined;
}

export interface OwnUpdate extends Update {
  /** The number of leaks that it recorded. */
  readonly total: number;
  /** The entries of other projects, or of none, for what has run. Only the end of a whole run can tell if they are needed. */
  readonly ofOthers: readonly KnownLeak[];
}

function sortOf(resource: Resource): string | undefined {
  if (resource.kind === 'timer') return resource.type;
  if (resource.kind === 'server' || resource.kind === 'socket') return resource.protocol;
  if (resource.kind === 'container') return resource.image;
  if (resource.kind === 'namespace' || resource.kind === 'mount') return resource.type;
  if (resource.kind === 'state') return `${resource.type} ${resource.name}`;
  if (resource.kind === 'listener') return resource.event;
  if (resource.kind === 'k8s-object') return resource.type;
  if (resource.kind === 'process') return programName(resource.command);
  return undefined;
}

/** A changed variable, global or clock is known by its name alone, as it has a line only if a mocking tool changed it. */
const placeOf = (resource: Resource): Frame | undefined =>
  isChangeOfWorld(resource) ? undefined : projectFrame(resource);

const callerOf = ({ origin, from = [], owner }: Resource): number | undefined =>
  [...origin, ...from].findLast(({ file }) => file === owner?.file)?.line;

function howSeen({ resource: { rule }, level }: Found): KnownLeak['seen'] {
  if (level === 'warn') return rule === 'runs-late' ? 'late warning' : 'warning';
  return rule === 'runs-late' ? 'late' : undefined;
}

/** `leaks` have one identity, and each has a caller of its own. */
function entryForAll(leaks: readonly Occurrence[]): KnownLeak {
  const { entry } = leaks[0] as Occurrence;
  const places = new Set(leaks.map(({ cause }) => cause)).size;
  // How far back a dependency's resource can be followed depends on what ran before.
  return entry.places ? { ...entry, places } : { ...entry, causes: places, callers: leaks.length };
}

/** The known-leaks file, as one test file reads and updates it. */
export class KnownLeaks {
  readonly #root: string;
  readonly #recorded: ReadonlyMap<string, KnownLeak>;
  /** By identity, each with one leak for each of its callers. */
  readonly #found = new Map<string, Map<string, Occurrence>>();
  #madeAllowance: Allowance | undefined;
  readonly #borrowers = new WeakMap<Occurrence, Resource>();
  readonly #ran = new Set<string>();
  readonly #unchecked = new Set<string>();
  readonly #tracksTests: boolean;
  #total: number = 0;

  constructor(
    private readonly path: string,
    private readonly updating: boolean,
    private readonly reader: Reader = {},
  ) {
    // The runners give real paths.
    this.#root = followLink(dirname(path));
    this.#recorded = tally(readKnownLeaks(path));
    this.#tracksTests = updating || this.#recorded.size > 0;
  }

  get #project(): string | undefined {
    return this.reader.project?.() || undefined;
  }

  get #allowance(): Allowance {
    const { sharesModules = false } = this.reader;
    return (this.#madeAllowance ??= new Allowance(this.updating ? [] : this.#applying(), sharesModules));
  }

  #applying(): KnownLeak[] {
    const own = this.#project;
    return [...this.#recorded.values()].filter(({ project }) => !own || !project || project === own);
  }

  noteRan(owner: Owner | undefined): void {
    if (this.#tracksTests) this.#ran.add(this.#ownerKey(owner));
  }

  /** For a test that could not be checked, or that failed and so may not have got as far as its leak. */
  noteUnchecked(owner: Owner | undefined): void {
    this.#unchecked.add(this.#ownerKey(owner));
  }

  /** Gives those whose entry covers all else that their test leaves. */
  noteFound(leaks: readonly Found[]): Set<Resource> {
    if (!this.#tracksTests) return new Set();
    const occurrences = leaks.map((leak) => this.#occurrenceOf(leak));
    const entries = this.#allowance.excuses(occurrences, true);
    this.#total += leaks.length;
    for (const one of this.updating ? occurrences : []) {
      const identity = identityOf(one.entry);
      this.#found.set(identity, (this.#found.get(identity) ?? new Map<string, Occurrence>()).set(callKeyOf(one), one));
    }
    return new Set(
      leaks.filter((_, index) => (entries[index] as KnownLeak).coversTest).map(({ resource }) => resource),
    );
  }

  withoutKnown<T extends Found>(leaks: readonly T[]): T[] {
    if (this.updating || this.#recorded.size === 0) return [...leaks];
    const excused = this.#allowance.excuses(
      leaks.map((leak) => this.#occurrenceOf(leak)),
      false,
    );
    return leaks.filter((_, index) => !excused[index]);
  }

  /** The leaks that were excused by another test's entry, which that test has since needed for itself. */
  overdrawn(): Resource[] {
    return this.#allowance.overdrawn().flatMap((occurrence) => this.#borrowers.get(occurrence) ?? []);
  }

  /** For a run whose files share their entries across several processes. */
  excused(): { readonly occurrence: Occurrence; readonly resource: Resource }[] {
    return this.#allowance.excused().flatMap((occurrence) => {
      const resource = this.#borrowers.get(occurrence);
      return resource ? { occurrence, resource } : [];
    });
  }

  /** Those of the leaks that each process has excused by itself, for which the entries have no room together. */
  withoutRoomForAll<T extends { readonly occurrence: Occurrence }>(leaks: readonly T[]): T[] {
    const excused = new Allowance(this.#applying(), true).excuses(
      leaks.map(({ occurrence }) => occurrence),
      true,
    );
    return leaks.filter((_, index) => !excused[index]);
  }

  stale(inventory: Inventory): KnownLeak[] {
    const covers = this.#coverage(inventory);
    return this.#applying().filter((entry) => !this.#allowance.isUsed(entry) && covers(entry));
  }

  /** Replaces the entries of what ran. With `isAlone`, no run will sum up, and it also replaces those without a project. */
  async update(inventory: Inventory, isAlone: boolean = true): Promise<OwnUpdate> {
    const covers = this.#coverage(inventory);
    const isOwn = ({ project }: KnownLeak): boolean => project === this.#project || (isAlone && project === undefined);
    const all = [...this.#recorded.values()];
    const dropped = new Set(all.filter((entry) => (isOwn(entry) && covers(entry)) || this.#fileIsGone(entry)));

    const found = [...this.#found.values()].map((leaks) => entryForAll([...leaks.values()]));
    // A test that stopped early has shown only some of its places.
    const kept = found
      .flatMap((entry) => this.#recorded.get(identityOf(entry)) ?? [])
      .filter((old) => !dropped.has(old));
    const update = { recorded: [...largest([...found, ...kept]).values()], dropped: [...dropped] };
    await applyUpdate(this.path, update);
    return { ...update, total: this.#total, ofOthers: all.filter((entry) => covers(entry) && !dropped.has(entry)) };
  }

  #coverage({ files = [], tests, complete = false, run = false }: Inventory): (entry: KnownLeak) => boolean {
    const here = new Set(files.map((file) => portablePath(file, this.#root)));
    return (entry) => {
      const { file, test } = entry;
      if (this.#unchecked.has(JSON.stringify([file, test]))) return false;
      if (this.#ran.has(JSON.stringify([file, test]))) return complete || !entry.seen?.startsWith('late');
      if (run) return this.#fileIsGone(entry);
      if (!here.has(file ?? entry.source ?? '')) return false;
      return test === undefined ? complete : tests?.has(test) === false;
    };
  }

  #fileIsGone({ file }: KnownLeak): boolean {
    return file !== undefined && !existsSync(resolve(this.#root, file));
  }

  #relative(file: string | undefined): string | undefined {
    return file && portablePath(file, this.#root);
  }

  #ownerKey(owner: Owner | undefined): string {
    return JSON.stringify([this.#relative(owner?.file), owner?.test]);
  }

  #occurrenceOf(found: Found): Occurrence {
    const { resource } = found;
    const frame = placeOf(resource);
    const isPooled = libraryOf(resource.createdBy)?.isPool;
    const line = frame && (isPooled ? (resource.fix ?? '') : `${frame.line}:${frame.column}`);
    const occurrence = {
      entry: this.#entryFor(found),
      caller: frame && callerOf(resource),
      cause: line ?? (resource.origin.length > 0 || resource.kind === 'state' ? '' : resource.id),
      packages: resource.origin
        .slice(0, frame && resource.origin.indexOf(frame))
        .flatMap(({ package: name }) => name ?? []),
    };
    this.#borrowers.set(occurrence, resource);
    return occurrence;
  }

  #entryFor(found: Found): KnownLeak {
    const { resource } = found;
    const frame = placeOf(resource);
    return {
      file: this.#relative(resource.owner?.file),
      project: this.#project,
      test: resource.owner?.test,
      kind: resource.kind,
      what: sortOf(resource),
      source: this.#relative(frame?.file),
      function: frame?.function,
      package: resource.calledThrough ?? resource.createdBy,
      seen: howSeen(found),
      ...(resource.createdBy && !isBrowser(resource.createdBy) ? { places: 1 } : { causes: 1 }),
    };
  }
}
