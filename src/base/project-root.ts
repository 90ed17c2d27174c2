import { dirname, existsSync, join, sep } from './builtins';
import { START_FOLDER } from './text';

function nearestPackage(folder: string): string | undefined {
  if (existsSync(join(folder, 'package.json'))) return folder;
  return dirname(folder) === folder ? undefined : nearestPackage(dirname(folder));
}

let root: string | undefined;

/** What the exact paths of filters are relative to: the folder of the nearest package.json, from where the run began. */
export const projectRoot = (): string => (root ??= nearestPackage(START_FOLDER) ?? START_FOLDER);

export const withoutProjectRoot = (text: string): string => text.replaceAll(projectRoot() + sep, '');
