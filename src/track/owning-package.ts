import { JSON, readFileSync } from '../base/builtins';
import { isBrowser } from '../base/libraries';
import type { Call } from './calls';
import { runAsDetector } from './context';
import { callsAbove } from './origin';

const LISTS = ['dependencies', 'optionalDependencies', 'peerDependencies', 'peerDependenciesMeta'];

/** By the folder of a package. Nothing, where its manifest cannot be read. */
const dependenciesByFolder = new Map<string, ReadonlySet<string> | undefined>();

function readDependencies(folder: string): Set<string> | undefined {
  try {
    const manifest = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')) as Record<string, object | undefined>;
    return new Set(LISTS.flatMap((list) => Object.keys(manifest[list] ?? {})));
  } catch {
    return undefined;
  }
}

function uses({ file, package: name = '' }: Call, others: ReadonlySet<string>): boolean {
  const path = file.replaceAll('\\', '/');
  const folder = path.slice(0, path.lastIndexOf(`/node_modules/${name}/`)) + `/node_modules/${name}`;
  if (!dependenciesByFolder.has(folder))
    dependenciesByFolder.set(
      folder,
      runAsDetector(() => readDependencies(folder)),
    );
  const dependencies = dependenciesByFolder.get(folder);
  return !dependencies || [...others].some((other) => dependencies.has(other));
}

/**
 * The packages that a resource belongs to, outermost first. Each depends on one further in, as knex does on pg. One that
 * merely called back into another, as React does into a library's hook, is not among them.
 */
export function owningPackages(calls: readonly Call[]): string[] {
  const inside = callsAbove(calls, ({ role }) => role !== 'dependency');
  const libraries = inside.filter((one) => !isBrowser(one.package));
  const owners = new Set<string>();
  for (const call of libraries.length > 0 ? libraries : inside)
    if (call.package && !owners.has(call.package) && (owners.size === 0 || uses(call, owners)))
      owners.add(call.package);
  return [...owners].reverse();
}
