import { basename, dirname, existsSync, JSON, process, readFileSync, resolve, sep, statSync } from '../base/builtins';
import { UsageError } from '../base/errors';
import { loadPlugins } from '../base/plugins/load';
import { loadModule } from '../base/plugins/load-module';
import { readJson } from '../base/read-text';
import { displayPath } from '../base/text';
import { isRecord } from '../base/validate';
import { runAsDetector } from '../track';
import { checkingKindsAfter } from './filters/narrow';
import { aConfig, type Config } from './options';

/** A config whose paths are absolute. */
export interface LoadedConfig extends Config {
  readonly knownLeaks: string;
}

const NAMES = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs', 'json', 'jsonc'].map((ending) => `haveleaked.config.${ending}`);
const KNOWN_LEAKS = 'haveleaked.known.json';
const LIMIT_IN_MEBIBYTES = 4;
const PLAIN_MANIFEST = 100_000;
const HAS_KEY = /"haveleaked"\s*:\s*\{/;
const SWITCHED_OFF: LoadedConfig = { mode: 'off', knownLeaks: resolve(KNOWN_LEAKS) };
const loaded = new Map<string, LoadedConfig>();

function keyOfManifest(file: string): unknown {
  try {
    // Each test process reads it, so the careful way is kept for one that is not plain.
    if (statSync(file).size < PLAIN_MANIFEST)
      return (JSON.parse(readFileSync(file, 'utf8')) as { haveleaked?: unknown }).haveleaked;
  } catch {
    // What is wrong with it is said below.
  }
  try {
    return (readJson(file, LIMIT_IN_MEBIBYTES) as { haveleaked?: unknown } | null)?.haveleaked;
  } catch (error) {
    if (statSync(file).isFile() && HAS_KEY.test(readFileSync(file, 'latin1'))) throw error;
    // Any other broken package.json is the package manager's to report, and may be a test's fixture.
    return undefined;
  }
}

const isManifest = (file: string): boolean => basename(file) === 'package.json';
const nameOf = (file: string): string => `${isManifest(file) ? 'the "haveleaked" key of ' : ''}${displayPath(file)}`;

function findUp(folder: string, names: readonly string[]): string | undefined {
  const [found, rival] = names
    .map((name) => (folder.endsWith(sep) ? folder : folder + sep) + name)
    .filter((file) => existsSync(file) && (!isManifest(file) || keyOfManifest(file) !== undefined));
  if (found && rival) throw new UsageError(`both ${nameOf(found)} and ${nameOf(rival)} exist; keep one`);
  return found ?? (dirname(folder) === folder ? undefined : findUp(dirname(folder), names));
}

function contentOf(file: string): unknown {
  if (isManifest(file)) return keyOfManifest(file);
  return /\.jsonc?$/i.test(file) ? readJson(file, LIMIT_IN_MEBIBYTES, { allowsComments: true }) : loadModule(file);
}

function withPlugins(config: Config, file: string): LoadedConfig {
  const absolute = (path: string): string => resolve(dirname(file), path);
  for (const path of config.plugins ?? []) loadPlugins(absolute(path));
  const { json, junit, html, github } = config.report ?? {};
  return {
    ...config,
    knownLeaks: absolute(config.knownLeaks ?? KNOWN_LEAKS),
    report: config.report && {
      json: json && absolute(json),
      junit: junit && absolute(junit),
      html: html && absolute(html),
      github,
    },
  };
}

function read(file: string): LoadedConfig {
  let content: unknown;
  try {
    return checkingKindsAfter(() => {
      aConfig((content = contentOf(file)), nameOf(file));
      return withPlugins(content as Config, file);
    });
  } catch (error) {
    if (!isRecord(content) || content.mode !== 'off' || process.env.HAVELEAKED_MODE) throw error;
    return SWITCHED_OFF;
  }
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
  try {
    return findAndRead(folder, chosen);
  } catch (error) {
    // The off switch must work whatever state the files are in.
    if (process.env.HAVELEAKED_MODE !== 'off') throw error;
    return SWITCHED_OFF;
  }
}

function findAndRead(folder: string, chosen: string | undefined): LoadedConfig {
  const file = chosen ? resolve(chosen) : findUp(resolve(folder), [...NAMES, 'package.json']);
  if (!file) return { knownLeaks: findUp(process.cwd(), [KNOWN_LEAKS]) ?? resolve(KNOWN_LEAKS) };
  const config = loaded.get(file) ?? runAsDetector(() => withoutStack(() => read(file)));
  loaded.set(file, config);
  return config;
}
