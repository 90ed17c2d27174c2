import { LIBRARIES } from './catalogue';
import type { Library } from './library';

const known = new Map<string | undefined, readonly Library[]>([[undefined, []]]);

function entriesOf(name: string | undefined): readonly Library[] {
  const fits = (pattern: string): boolean =>
    pattern.endsWith('*') ? name?.startsWith(pattern.slice(0, -1)) === true : pattern === name;
  const entries = known.get(name) ?? LIBRARIES.filter(({ packages }) => packages.some(fits));
  known.set(name, entries);
  return entries;
}

export const libraryOf = (name: string | undefined): Library | undefined => entriesOf(name).find(({ files }) => !files);

/** The package that holds a file, if any. */
export const packageOf = (path: string): string | undefined =>
  /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path.replaceAll('\\', '/'))?.[1];

export const roleOfPackage = (name: string, path: string): NonNullable<Library['role']> | 'dependency' =>
  entriesOf(name).find(({ role, files }) => role && (files?.test(path) ?? true))?.role ?? 'dependency';

/** The entries that have this field. */
export const librariesWith = (key: keyof Library): Library[] =>
  LIBRARIES.filter((library) => library[key] !== undefined);

export const isBrowser = (name: string | undefined): boolean => libraryOf(name)?.isBrowser === true;

/** What all the entries have in one field. */
export const fromCatalogue = <Key extends keyof Library>(key: Key): NonNullable<Library[Key]>[] =>
  LIBRARIES.map((library) => library[key]).filter((value) => value !== undefined);
