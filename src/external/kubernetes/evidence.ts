import { JSON, join, readdirSync, readFileSync, resolve, statSync } from '../../base/builtins';
import { leadingFlags, type SimpleCommand } from '../../base/shell';
import { recentApiCalls, successfulCommands, type ApiCall, type Command, type NamedEvidence } from '../evidence';
import { CLUSTER_PROGRAMS, OBJECT_CALLS } from './patterns';

/** What it takes to read a kubectl command. */
export interface Reader {
  readonly defaultNamespace: string;
  readonly loadAllYaml: (text: string) => unknown[];
}

interface Named {
  /** Such as `deploy/web`. */
  readonly title: string;
  readonly namespace?: string | undefined;
}

interface Manifest {
  readonly kind?: string;
  readonly metadata?: { readonly name?: string; readonly namespace?: string; readonly uid?: string };
  readonly items?: readonly Manifest[];
}

// Any other flag is taken to have a value. That can lose evidence, but never makes any up.
const SWITCHES =
  /^(-[Ritq]|--(recursive|server-side|force-conflicts|force|wait|save-config|prune|all|overwrite|rm|stdin|tty|attach|command|dry-run|validate|insecure-skip-tls-verify))$/;
const WITH_SUBTYPE = /^(secret|service|svc)$/;
const ANNOUNCEMENT =
  /^([a-z0-9]+)(?:\.[\w.-]+)?\/(\S+)(?: (created|serverside-applied|exposed|configured|unchanged))?\r?$/gm;
const ANY_NAMESPACE = '*';
const LARGEST_MANIFEST = 8 * 2 ** 20;

const uids = new WeakMap<ApiCall, string[]>();

/** The uid of the object that a call made. */
export function uidsToldTo(action: ApiCall | Command): string[] {
  if (!('path' in action)) return [];
  const [isOfObject, name] = OBJECT_CALLS.exec(action.path) ?? [];
  if (!isOfObject || (action.method === 'POST') === Boolean(name)) return [];
  if (!uids.has(action) && action.body.trimEnd().endsWith('}')) {
    try {
      uids.set(action, [(JSON.parse(action.body) as Manifest).metadata?.uid ?? []].flat());
    } catch {
      // The rest is still to come, or was too long to keep.
    }
  }
  return uids.get(action) ?? [];
}

/** All that evidence may call an object. */
export const keysOf = (uid: string, typeNames: readonly string[], name: string, namespace?: string): string[] => [
  uid,
  ...typeNames.flatMap((type) =>
    (namespace ? [namespace, ANY_NAMESPACE] : ['']).map((place) => `${type}/${name} ${place}`),
  ),
];

function manifestsAt(path: string, { loadAllYaml }: Reader): Manifest[] {
  try {
    const files = statSync(path).isDirectory()
      ? readdirSync(path)
          .filter((name) => /\.(ya?ml|json)$/.test(name))
          .map((name) => join(path, name))
      : [path];
    return (
      files
        // To read a pipe would take the input of whoever comes next.
        .filter((file) => statSync(file).isFile() && statSync(file).size <= LARGEST_MANIFEST)
        .flatMap((file) => loadAllYaml(readFileSync(file, 'utf8')) as (Manifest | null)[])
        .flatMap((manifest) => manifest?.items ?? manifest ?? [])
    );
  } catch {
    return [];
  }
}

/** What one kubectl command asks for, and the namespace of whatever else it turns out to make. */
function readCommand(
  { words, folders }: SimpleCommand,
  cwd: string,
  reader: Reader,
): { named: Named[]; namespace: string } | undefined {
  if (!CLUSTER_PROGRAMS.test(words[0] ?? '')) return undefined;
  const groups = [leadingFlags(words.slice(1), SWITCHES)];
  for (const { rest } of groups) if (rest.length > 0) groups.push(leadingFlags(rest.slice(1), SWITCHES));
  const values = (...names: string[]): string[] => groups.flatMap((flags) => flags.values(...names));
  const [verb = '', ...args] = groups.flatMap(({ rest }) => rest[0] ?? []);
  if (!/^(create|apply|run|expose)$/.test(verb) || values('--dry-run').some((value) => value !== 'none'))
    return undefined;
  const [[flagged], files] = [values('-n', '--namespace'), values('-f', '--filename')];
  const namespace = flagged ?? reader.defaultNamespace;
  const [type = '', name] =
    verb === 'run' ? ['pod', args[0]] : [args[0], args[WITH_SUBTYPE.test(args[0] ?? '') ? 2 : 1]];
  if (name && (verb === 'create' || verb === 'run'))
    return { named: [{ title: `${type}/${name}`, namespace }], namespace };
  const named = files
    .flatMap((file) => manifestsAt(resolve(cwd, ...folders, file), reader))
    .map(({ kind, metadata }) => ({
      title: `${String(kind).toLowerCase()}/${metadata?.name}`,
      namespace: metadata?.namespace ?? namespace,
    }));
  // What comes through standard input, or from Kustomize, may name a namespace that we cannot see.
  return { named, namespace: verb === 'expose' ? namespace : (flagged ?? ANY_NAMESPACE) };
}

const readings = new WeakMap<Command, NonNullable<ReturnType<typeof readCommand>>[]>();

function keysOfCommand(command: Command, reader: Reader): string[] {
  const parts =
    readings.get(command) ?? command.parts.flatMap((part) => readCommand(part, command.folder, reader) ?? []);
  readings.set(command, parts);
  const lines = [...command.body.matchAll(ANNOUNCEMENT)].map(([, type, name, action]) => ({
    title: `${type}/${name}`,
    action,
  }));
  const wereThere = new Set(
    lines.filter(({ action }) => action === 'configured' || action === 'unchanged').map(({ title }) => title),
  );
  const named = parts.flatMap((part) => part.named);
  const announced = lines
    // A bare name is what `-o name` prints, which may as well be that of a listing.
    .filter(
      ({ title, action }) =>
        (action ?? command.parts.length === parts.length) && !named.some((other) => other.title === title),
    )
    .flatMap(({ title }) =>
      (parts.length > 0 ? parts : [{ namespace: ANY_NAMESPACE }]).map(({ namespace }) => ({ title, namespace })),
    );
  return [...named, ...announced]
    .filter(({ title }) => !wereThere.has(title))
    .flatMap(({ title, namespace }) => [`${title} ${namespace}`, `${title} `]);
}

/** What this thread has asked the cluster for so far. Take it before the listing that it is matched with. */
export const evidenceSoFar = (reader: Reader): NamedEvidence[] => [
  ...recentApiCalls().map((action) => ({ action, keys: uidsToldTo(action), isOver: false })),
  ...successfulCommands().map((action) => ({ action, keys: keysOfCommand(action, reader), isOver: action.isOver() })),
];
