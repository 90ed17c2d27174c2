import { join, readdirSync, resolve, statSync } from '../builtins';
import { messageOf } from '../errors';
import { fileError } from '../read-text';
import { aText } from '../validate';
import { loadModule } from './load-module';

const loaded = new Set<string>();

/**
 * Runs a plugin file, or each one in a folder in the order of their names. A file registers its
 * plugins as it runs, and runs once. Gives the files that ran.
 *
 *     loadPlugins('test/probes');
 */
export function loadPlugins(path: string): string[] {
  aText(path, 'the path of a plugin');
  const fresh = pluginFiles(resolve(path)).filter((file) => !loaded.has(file));
  for (const file of fresh) {
    loadModule(file);
    loaded.add(file);
  }
  return fresh;
}

function pluginFiles(path: string): string[] {
  try {
    if (!statSync(path).isDirectory()) return [path];
    return readdirSync(path)
      .filter((name) => /\.[cm]?[jt]s$/.test(name) && !/^\.|\.(d|test|spec)\.\w+$/.test(name))
      .sort()
      .map((name) => join(path, name));
  } catch (error) {
    throw fileError(path, messageOf(error), error);
  }
}
