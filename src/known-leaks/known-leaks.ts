import { isBrowser, libraryOf } from '../libraries';
import { dirname, existsSync, JSON, resolve } from '../model/builtins';
import { isChangeOfWorld, projectFrame, type Frame, type Owner, type Resource } from '../model/resource';
import { portablePath } from '../model/text';
import { followLink } from '../model/versioned-file';
import { Allowance, type Occurrence } from './allowance';
import { identityOf, programName, readKnownLeaks, tally, type KnownLeak } from './file';
import { applyUpdate, type Update } from './update';

/** What a runner knows of the files that it ran. An entry is only ever dropped on this evidence, or because its test ran. */
export interface Inventory {
  readonly files?: readonly string[];
  /** The names of all the tests in the file, run or not. */
  readonly tests?: ReadonlySet<string>;
  /** No filter left out a test, so every hook ran. */
  readonly complete?: boolean;
  /** It is the end of the whole run. */
  readonly run?: boolean;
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

/** The known-leaks file, as one test file reads and updates it. */
export class KnownLeaks {
  readonly #root: string;
  readonly #recorded: ReadonlyMap<string, KnownLeak>;
  readonly #found = new Map<string, KnownLeak>();
  readonly #causes = new Set<string>();
  readonly #allowance: Allowance;
  readonly #borrowers = new WeakMap<Occurrence, Resource>();
  readonly #ran = new Set<string>();
  readonly #unchecked = new Set<string>();
  readonly #tracksTests: boolean;
  #total: number = 0;

  constructor(
    private readonly path: string,
    private readonly updating: boolean,
    sharesModules: boolean = false,
  ) {
    // The runners give real paths.
    this.#root = followLink(dirname(path));
    this.#recorded = tally(readKnownLeaks(path));
    this.#allowance = new Allowance(updating ? [] : this.#recorded.values(), sharesModules);
    this.#tracksTests = updating || this.#recorded.size > 0;
  }

  noteRan(owner: Owner | undefined): void {
    if (this.#tracksTests) this.#ran.add(this.#ownerKey(owner));
  }

  noteUnchecked(owner: Owner | undefined): void {
    this.#unchecked.add(this.#ownerKey(owner));
  }

  /** Gives those whose entry covers all else that their test leaves. */
  noteFound(leaks: readonly Resource[]): Set<Resource> {
    if (!this.#tracksTests) return new Set();
    const occurrences = leaks.map((leak) => this.#occurrenceOf(leak));
    const entries = this.#allowance.excuses(occurrences, true);
    this.#total += leaks.length;
    const isNew = ({ entry, cause }: Occurrence): boolean =>
      this.#causes.size < this.#causes.add(identityOf(entry) + cause).size;
    tally(
      occurrences.filter(isNew).map(({ entry }) => entry),
      this.#found,
    );
    return new Set(leaks.filter((_, index) => (entries[index] as KnownLeak).coversTest));
  }

  withoutKnown<T extends { readonly resource: Resource }>(leaks: readonly T[]): T[] {
    if (this.updating || this.#recorded.size === 0) return [...leaks];
    const excused = this.#allowance.excuses(
      leaks.map(({ resource }) => this.#occurrenceOf(resource)),
      false,
    );
    return leaks.filter((_, index) => !excused[index]);
  }

  /** The leaks that were excused by another test's entry, which that test has since needed for itself. */
  overdrawn(): Resource[] {
    return this.#allowance.overdrawn().flatMap((occurrence) => this.#borrowers.get(occurrence) ?? []);
  }

  stale(inventory: Inventory): KnownLeak[] {
    const covers = this.#coverage(inventory);
    return [...this.#recorded]
      .filter(([, entry]) => !this.#allowance.isUsed(entry) && covers(entry))
      .map(([, entry]) => entry);
  }

  /** Replaces the entries of what ran. `total` is the number of leaks that it recorded. */
  async update(inventory: Inventory): Promise<Update & { readonly total: number }> {
    const covers = this.#coverage(inventory);
    const update = {
      recorded: [...this.#found.values()],
      dropped: [...this.#recorded.values()].filter((entry) => covers(entry) || this.#fileIsGone(entry)),
    };
    await applyUpdate(this.path, update);
    return { ...update, total: this.#total };
  }

  #coverage({ files = [], tests, complete = false, run = false }: Inventory): (entry: KnownLeak) => boolean {
    const here = new Set(files.map((file) => portablePath(file, this.#root)));
    return (entry) => {
      const { file, test } = entry;
      if (this.#unchecked.has(JSON.stringify([file, test]))) return false;
      if (this.#ran.has(JSON.stringify([file, test]))) return true;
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

  #occurrenceOf(resource: Resource): Occurrence {
    const frame = placeOf(resource);
    const isPooled = libraryOf(resource.createdBy)?.isPool;
    const line = frame && (isPooled ? (resource.fix ?? '') : `${frame.line}:${frame.column}`);
    const occurrence = {
      entry: this.#entryFor(resource),
      cause: line ?? (resource.origin.length > 0 || resource.kind === 'state' ? '' : resource.id),
      packages: resource.origin
        .slice(0, frame && resource.origin.indexOf(frame))
        .flatMap(({ package: name }) => name ?? []),
    };
    this.#borrowers.set(occurrence, resource);
    return occurrence;
  }

  #entryFor(resource: Resource): KnownLeak {
    const frame = placeOf(resource);
    return {
      file: this.#relative(resource.owner?.file),
      test: resource.owner?.test,
      kind: resource.kind,
      what: sortOf(resource),
      source: this.#relative(frame?.file),
      function: frame?.function,
      package: resource.calledThrough ?? resource.createdBy,
      ...(resource.createdBy && !isBrowser(resource.createdBy) ? { places: 1 } : { causes: 1 }),
    };
  }
}
