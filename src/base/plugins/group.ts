import { brief, UsageError } from '../errors';
import { aText, isText, rule } from '../validate';

/** Where a plugin goes among the others, which are otherwise sorted by name. */
export type Placement = 'first' | 'last' | { readonly before: string } | { readonly after: string };

interface Entry<T> {
  readonly name: string;
  readonly plugin: T;
  readonly placement: Placement | undefined;
}

/** The contents of a group at one time. Pass it to `restore`. */
export interface PluginBackup<T> {
  readonly entries: readonly Entry<T>[];
}

const aPlacement = rule("'first', 'last', { before: name } or { after: name }", (value) => {
  if (value === undefined || value === 'first' || value === 'last') return true;
  const [entry, ...others] = Object.entries(value ?? {});
  return others.length === 0 && (entry?.[0] === 'before' || entry?.[0] === 'after') && isText(entry[1]);
});

/** Built-in plugins that are younger than the registry. A user's plugin of the same name keeps it, and these take another. */
export const yielding: Set<unknown> = new Set();

/** The named plugins of one type, in order. */
export class PluginGroup<T> {
  #entries: readonly Entry<T>[] = [];

  constructor(
    readonly type: string,
    private readonly validate?: (plugin: unknown, name: string) => void,
  ) {}

  /** Adds a plugin. A placement beside a name that is not registered takes effect once it is. */
  register(name: string, plugin: T, placement?: Placement): void {
    aText(name, `the name of a ${this.type} plugin`);
    const label = `${this.type} plugin ${brief(name)}`;
    aPlacement(placement, `the placement of ${label}`);
    this.validate?.(plugin, label);
    const rival = this.#entries.find((entry) => entry.name === name);
    if (rival && !yielding.has(rival.plugin)) throw new UsageError(`${label} is already registered`);
    const others = this.#entries.map((entry) => (entry === rival ? { ...entry, name: `haveleaked:${name}` } : entry));
    this.#entries = arrange([...others, { name, plugin, placement }]);
  }

  get(name: string): T | undefined {
    return this.#entries.find((entry) => entry.name === name)?.plugin;
  }

  names(): string[] {
    return this.#entries.map(({ name }) => name);
  }

  all(): T[] {
    return this.#entries.map(({ plugin }) => plugin);
  }

  entries(): readonly { readonly name: string; readonly plugin: T }[] {
    return this.#entries;
  }

  backup(): PluginBackup<T> {
    return { entries: this.#entries };
  }

  restore(backup: PluginBackup<T>): void {
    rule('the result of backup()', (value) => Array.isArray((value as PluginBackup<T> | undefined)?.entries))(
      backup,
      'the argument of restore()',
    );
    this.#entries = backup.entries;
  }

  clear(): void {
    this.#entries = [];
  }
}

function arrange<T>(entries: readonly Entry<T>[]): Entry<T>[] {
  const byName = entries.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const anchor = ({ placement }: Entry<T>, side: 'before' | 'after'): string | undefined =>
    typeof placement === 'object' ? (placement as Partial<Record<typeof side, string>>)[side] : undefined;
  const withNeighbours = (entry: Entry<T>): Entry<T>[] => {
    const on = (side: 'before' | 'after'): Entry<T>[] =>
      byName.filter((other) => anchor(other, side) === entry.name).flatMap(withNeighbours);
    return [...on('before'), entry, ...on('after')];
  };
  const rank = ({ placement }: Entry<T>): number => (placement === 'first' ? -1 : placement === 'last' ? 1 : 0);
  const arranged = byName
    .filter((entry) => !byName.some(({ name }) => name === (anchor(entry, 'before') ?? anchor(entry, 'after'))))
    .sort((a, b) => rank(a) - rank(b))
    .flatMap(withNeighbours);
  const circular = byName.filter((entry) => !arranged.includes(entry));
  if (circular.length > 0) {
    throw new UsageError(`the placements of ${circular.map(({ name }) => brief(name)).join(', ')} form a circle`);
  }
  return arranged;
}
