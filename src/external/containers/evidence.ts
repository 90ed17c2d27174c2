import { composeName, imageKey, type EngineInfo } from '../../base/container';
import type { Labels } from '../../base/labels';
import { shownAddress } from '../../base/secrets';
import type { SimpleCommand } from '../../base/shell';
import {
  NameMatcher,
  recentApiCalls,
  recentCommands,
  recentEvidence,
  type ApiCall,
  type Command,
  type Evidence,
  type NamedEvidence,
} from '../evidence';
import { isSameEndpoint } from './client/address';
import { projectOf } from './client/decorators/compose';
import { locateEngine } from './client/discover';
import type { Removable } from './client/engine';
import { creationBy, type Creation } from './client/engine-commands';

const CREATING_CALL = /\/(container|network|volume)s\/create(?:\?(.*))?$/;
export const IMAGE_CALLS = /\/(?:images\/create|build|commit)\?(.*)$/;
const SILENT_PROGRAMS = /^(set|true|:|sleep|wait|exit|test|\[|mkdir|touch|fi|done|\})$/;

export interface Subject {
  readonly kind: Removable | 'container-image';
  readonly id: string;
  readonly name: string;
  readonly labels: Labels;
  /** Of a container: those that it has not inherited from its image. */
  readonly ownLabels?: Labels;
  /** Of an image: all its names. */
  readonly tags?: readonly string[];
}

const creations = new WeakMap<SimpleCommand, Creation | undefined>();

function creationOf(part: SimpleCommand, { folder }: Command): Creation | undefined {
  if (!creations.has(part)) creations.set(part, creationBy(part, folder));
  return creations.get(part);
}

export const creationsOf = (command: Command): Creation[] =>
  command.parts.flatMap((part) => creationOf(part, command) ?? []);

/** The ids that an engine gave in answer to making something. This, and no name, is proof. */
export function idsToldTo(action: ApiCall | Command): string[] {
  if ('path' in action)
    return (CREATING_CALL.test(action.path) && /"Id"\s*:\s*"([0-9a-f]+)"/i.exec(action.body)?.slice(1)) || [];
  // If anything else writes to the same output, such as a listing, an id in it may be someone else's.
  const printsOnlyNewIds = action.parts.every(
    (part) => !part.isHeard || SILENT_PROGRAMS.test(part.words[0] ?? '') || creationOf(part, action)?.printsId,
  );
  return printsOnlyNewIds ? (action.body.match(/^[0-9a-f]{64}(?=\r?$)/gm) ?? []) : [];
}

function imagesInCall(path: string): string[] {
  const query = new URLSearchParams(IMAGE_CALLS.exec(path)?.[1]);
  const [name, tag] = [query.get('fromImage') ?? query.get('repo'), query.get('tag')];
  return [...query.getAll('t'), ...(name ? [tag ? `${name}:${tag}` : name] : [])];
}

const imagesLoadedBy = ({ body }: Command): string[] =>
  [...body.matchAll(/^Loaded image: (\S+)/gm)].map(([, name = '']) => name);

function namesInCall({ path, body }: ApiCall): string[] {
  if (IMAGE_CALLS.test(path)) return imagesInCall(path).map(imageKey);
  const [, kind, query] = CREATING_CALL.exec(path) ?? [];
  const name = new URLSearchParams(query).get('name') || /"Name"\s*:\s*"([^"]+)"/.exec(body)?.[1];
  return kind && name ? [`${kind} ${name}`] : [];
}

const names = new NameMatcher();

/** What this thread has asked engines for so far. Take it before the listing that it is matched with. */
export function evidenceSoFar(): NamedEvidence[] {
  const idKeys = (action: ApiCall | Command): string[] => idsToldTo(action).map((id) => `id ${id}`);
  return [
    ...recentApiCalls().map((action) => {
      const ids = idKeys(action);
      return {
        action,
        keys: ids.length > 0 ? ids : namesInCall(action),
        isOver: action.body !== '' && !IMAGE_CALLS.test(action.path),
      };
    }),
    // A command that failed may have found its name taken. An id that it printed is its own all the same.
    ...recentCommands().map((action) => ({
      action,
      keys: [
        ...idKeys(action),
        ...imagesLoadedBy(action).map(imageKey),
        ...(action.hasFailed() ? [] : creationsOf(action).flatMap(({ keys }) => keys)),
      ],
      isOver: action.isOver(),
    })),
  ];
}

function namesOf({ kind, name, labels, tags }: Subject): string[] {
  if (tags) return tags.map(imageKey);
  const project = projectOf(labels);
  return [`${kind} ${name}`, ...(project === undefined ? [] : [`project ${composeName(project)}`])];
}

/** All that evidence may call it. */
export const keysOf = (subject: Subject): string[] => [`id ${subject.id.split('/').at(-1)}`, ...namesOf(subject)];

/** Who asked for each subject, by `kind:id`. */
export function matchEvidence(
  evidence: readonly NamedEvidence[],
  subjects: readonly Subject[],
): Map<string, { readonly action: Evidence; readonly toldId?: string }> {
  const keyed = subjects.map((subject) => ({ id: `${subject.kind}:${subject.id}`, keys: namesOf(subject) }));
  const byKey = new Map(evidence.flatMap(({ action, keys }) => keys.map((key) => [key, action])));
  const byName = names.resolve(evidence, keyed);
  return new Map(
    subjects.flatMap(({ kind, id }) => {
      // nerdctl prints an id without its namespace.
      const bare = id.split('/').at(-1);
      const told = byKey.get(`id ${bare}`);
      const action = told ?? byName.get(`${kind}:${id}`);
      return action ? [[`${kind}:${id}`, { action, toldId: told && bare }]] : [];
    }),
  );
}

function otherEngineOf({ target, env }: Creation, checked: EngineInfo): string | undefined {
  const { engine, endpoint } = target;
  // Without an address, Podman's command line uses no socket at all.
  if (engine === 'podman' && !endpoint && !env.CONTAINER_HOST) return checked.type === 'podman' ? undefined : engine;
  try {
    const location = locateEngine(target, env);
    return isSameEndpoint(location.endpoint, checked.endpoint) ? undefined : location.endpoint;
  } catch {
    return engine;
  }
}

/** The other engines that this thread made something on. One that `matched` shows to be the checked one is not among them. */
export function otherEngines(checked: EngineInfo, matched: ReadonlySet<Evidence>): string[] {
  const enginesOf = (action: ApiCall | Command): string[] => {
    if (action.scope?.exempt) return [];
    if (!('path' in action))
      return action.hasFailed()
        ? []
        : creationsOf(action)
            .filter(({ makesImage }) => !makesImage)
            .flatMap((creation) => otherEngineOf(creation, checked) ?? []);
    const { path, endpoint } = action;
    return CREATING_CALL.test(path) && endpoint && !isSameEndpoint(endpoint, checked.endpoint) ? [endpoint] : [];
  };
  const actions = recentEvidence();
  const aliases = new Set(actions.filter((action) => matched.has(action)).flatMap(enginesOf));
  return [...new Set(actions.flatMap(enginesOf))].filter((engine) => !aliases.has(engine)).map(shownAddress);
}
