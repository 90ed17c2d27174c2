import type * as Glob from 'tinyglobby';
import type * as Yaml from 'yaml';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { messageOf, UsageError } from '../../base/errors';
import { fileError, readJson, readText } from '../../base/read-text';
import { isRecord } from '../../base/validate';

export interface Manifest {
  readonly packageManager?: string;
  readonly workspaces?: readonly string[] | { readonly packages?: readonly string[] };
  readonly scripts?: Readonly<Record<string, string>>;
  readonly dependencies?: object;
  readonly devDependencies?: object;
  readonly jest?: unknown;
  readonly mocha?: unknown;
}

export interface Package {
  readonly folder: string;
  readonly manifest: Manifest;
}

const LOCK_FILES = {
  'pnpm-lock.yaml': 'pnpm',
  'pnpm-workspace.yaml': 'pnpm',
  'yarn.lock': 'yarn',
  'package-lock.json': 'npm',
};

function packageIn(folder: string): Package {
  const file = join(folder, 'package.json');
  const manifest = readJson(file, 4);
  if (!isRecord(manifest)) throw fileError(file, 'it is not an object');
  return { folder, manifest };
}

export function packageManagerOf(folder: string): string {
  const named =
    existsSync(join(folder, 'package.json')) &&
    /^(npm|pnpm|yarn)@/.exec(packageIn(folder).manifest.packageManager ?? '');
  const locked = Object.entries(LOCK_FILES).find(([name]) => existsSync(join(folder, name)));
  return (named ? named[1] : locked?.[1]) ?? (dirname(folder) === folder ? 'npm' : packageManagerOf(dirname(folder)));
}

function workspacePatterns({ folder, manifest: { workspaces = [] } }: Package): readonly string[] {
  const file = join(folder, 'pnpm-workspace.yaml');
  if (!existsSync(file)) return ('length' in workspaces ? workspaces : workspaces.packages) ?? [];
  try {
    return (
      ((require('yaml') as typeof Yaml).parse(readText(file, 4)) as { packages?: string[] } | null)?.packages ?? []
    );
  } catch (error) {
    throw error instanceof UsageError ? error : fileError(file, messageOf(error), error);
  }
}

/** The package in `root`, and then those of its workspace. */
export function packagesOf(root: string): Package[] {
  if (!existsSync(join(root, 'package.json')))
    throw new UsageError('there is no package.json here; run init in the root of your project');
  const top = packageIn(root);
  const patterns = workspacePatterns(top).map((pattern) => `${pattern.replace(/\/$/, '')}/package.json`);
  const manifests = (require('tinyglobby') as typeof Glob).globSync(patterns, {
    cwd: root,
    ignore: '**/node_modules/**',
  });
  const folders = manifests.sort().map((file) => dirname(join(root, file)));
  return [top, ...folders.filter((folder) => folder !== root).map(packageIn)];
}

/** `wrapper` is a package that brings its own copy. */
export function installedVersion({ folder }: Package, name: string, wrapper: string = name): string | undefined {
  try {
    const from = createRequire(join(folder, 'package.json')).resolve(`${wrapper}/package.json`);
    return (createRequire(from)(`${name}/package.json`) as { version: string }).version;
  } catch {
    return undefined;
  }
}

export function filesAmong({ folder }: Package, names: readonly string[]): string[] {
  return names.map((name) => resolve(folder, name)).filter((file) => existsSync(file));
}
