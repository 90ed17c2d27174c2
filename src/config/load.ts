import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { checkingKindsAfter } from '../filters/narrow';
import { UsageError } from '../model/errors';
import { readJson } from '../model/read-text';
import { displayPath } from '../model/text';
import { loadPlugins } from '../plugins/load';
import { loadModule } from '../plugins/load-module';
import { runAsDetector } from '../tracking/running';
import { aConfig, type Config } from './options';

/** A config whose paths are absolute. */
export interface LoadedConfig extends Config {
  readonly knownLeaks: string;
}

const NAMES = ['ts', 'mts', 'js', 'mjs', 'cjs', 'json'].map((ending) => `haveleaked.config.${ending}`);
const KNOWN_LEAKS = 'haveleaked.known.json';
const LIMIT_IN_MEBIBYTES = 4;
const loaded = new Map<string, LoadedConfig>();

function findUp(folder: string, names: readonly string[]): string | undefined {
  const [found, rival] = names.map((name) => join(folder, name)).filter(existsSync);
  if (found && rival) throw new UsageError(`both ${displayPath(found)} and ${displayPath(rival)} exist; keep one`);
  return found ?? (dirname(folder) === folder ? undefined : findUp(dirname(folder), names));
}

function read(file: string): LoadedConfig {
  const absolute = (path: string): string => resolve(dirname(file), path);
  return checkingKindsAfter(() => {
    const content = /\.json$/i.test(file) ? readJson(file, LIMIT_IN_MEBIBYTES) : loadModule(file);
    aConfig(content, displayPath(file));
    const config = content as Config;
    for (const path of config.plugins ?? []) loadPlugins(absolute(path));
    const { json, junit, github } = config.report ?? {};
    return {
      ...config,
      knownLeaks: absolute(config.knownLeaks ?? KNOWN_LEAKS),
      report: config.report && { json: json && absolute(json), junit: junit && absolute(junit), github },
    };
  });
}

// Where in our code a bad config was noticed is of no use, and runners print every frame.
function withoutStack<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof UsageError) Object.assign(error, { stack: `${error.name}: ${error.message}` });
    throw error;
  }
}

/** Reads the config that HAVELEAKED_CONFIG names, or else the nearest in `folder` or above it, and loads its plugins. */
export function loadConfig(
  folder: string = process.cwd(),
  chosen: string | undefined = process.env.HAVELEAKED_CONFIG,
): LoadedConfig {
  const file = chosen ? resolve(chosen) : findUp(folder, NAMES);
  if (!file) return { knownLeaks: findUp(process.cwd(), [KNOWN_LEAKS]) ?? resolve(KNOWN_LEAKS) };
  const config = loaded.get(file) ?? runAsDetector(() => withoutStack(() => read(file)));
  loaded.set(file, config);
  return config;
}
