import { dirname, existsSync, join, realpathSync, sep } from './builtins';
import { START_FOLDER } from './text';

/** The nearest path by this name, in a folder or in one above it. */
export function findUp(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : findUp(name, dirname(folder));
}

/** The folder of a package, if code in `folder` can load it. */
export function installedIn(name: string, folder: string): string | undefined {
  const found = findUp(join('node_modules', name), folder);
  return found && realpathSync(found);
}

let root: string | undefined;

/** What the exact paths of filters are relative to: the folder of the nearest package.json, from where the run began. */
export const projectRoot = (): string =>
  (root ??= dirname(findUp('package.json', START_FOLDER) ?? join(START_FOLDER, '_')));

export const withoutProjectRoot = (text: string): string => text.replaceAll(projectRoot() + sep, '');
