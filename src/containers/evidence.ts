import { dirname, resolve } from 'node:path';
import type { Labels } from '../model/labels';
import { recentApiCalls, watchApiCalls, type Claim } from '../tracking/claims';
import { flagValues, recentCommands, simpleCommands, watchCommands, type Command } from '../tracking/commands';
import { NameClaims, type NamingClaim } from '../tracking/name-claims';
import { projectOf } from './decorators/compose';
import type { Removable } from './engine';

// Starting an old container is activity too, but only creating one is evidence.
const ENGINE_CALLS = /\/(containers|networks|volumes|pods)\/(create|[^/]+\/start)(\?|$)/;
const ENGINE_PROGRAMS = /(^|[\\/])(docker|podman|nerdctl|ctr|crictl|docker-compose|podman-compose)(\.exe)?$/;
const COMPOSE_FOLDER = 'com.docker.compose.project.working_dir';

export function gatherEvidence(): void {
  watchApiCalls(ENGINE_CALLS);
  watchCommands(ENGINE_PROGRAMS);
}

export interface Subject {
  readonly kind: Removable;
  readonly id: string;
  readonly name: string;
  readonly labels: Labels;
}

function keysOfCommand({ words, body, folder }: Command): string[] {
  const parts = simpleCommands(words).filter((part) => part.some((word) => ENGINE_PROGRAMS.test(word)));
  const creates = (part: readonly string[]): boolean =>
    part.some((word) => /^(run|runp|create)$/.test(word)) && !part.includes('exec');
  // The ids that a listing prints are other people's.
  const printed = parts.every(creates) ? (body.match(/^[0-9a-f]{64}$/gm) ?? []) : [];
  const named = parts.flatMap((part) => {
    const after = (word: string): string[] =>
      part.slice(part.indexOf(word) + 1).filter((other) => !other.startsWith('-') && !/^\d?[<>]/.test(other));
    if (part.some((word) => word.endsWith('compose')) && part.some((word) => /^(up|create|run)$/.test(word))) {
      const projects = flagValues(part, '-p', '--project-name');
      const [file] = flagValues(part, '-f', '--file');
      return projects.length > 0
        ? projects.map((name) => `project ${name}`)
        : [`folder ${file ? dirname(resolve(folder, file)) : resolve(folder)}`];
    }
    if (!creates(part)) return [];
    const kind = ['network', 'volume'].find((word) => part[part.indexOf('create') - 1] === word);
    if (kind) return [...flagValues(part, '--name'), ...after('create').slice(-1)].map((name) => `${kind} ${name}`);
    // ctr takes the id right after the image.
    const positional = part.some((word) => /(^|\/)ctr$/.test(word))
      ? after(part.includes('run') ? 'run' : 'create')
      : [];
    return [...flagValues(part, '--name'), ...positional].map((name) => `container ${name}`);
  });
  return [...printed.map((id) => `id ${id}`), ...named];
}

function keysOfCall(path: string, body: string): string[] {
  const [, kind, query] = /\/(container|network|volume)s\/create(?:\?(.*))?$/.exec(path) ?? [];
  if (!kind) return [];
  const id = /"Id"\s*:\s*"([0-9a-f]+)"/i.exec(body)?.[1];
  const name = new URLSearchParams(query).get('name') || /"Name"\s*:\s*"([^"]+)"/.exec(body)?.[1];
  return id ? [`id ${id}`] : name ? [`${kind} ${name}`] : [];
}

const names = new NameClaims();

/** What this thread has asked engines for so far. Take it before the listing that it is matched with. */
export function evidenceSoFar(): NamingClaim[] {
  return [
    ...recentApiCalls().map((claim) => ({
      claim,
      keys: keysOfCall(claim.path, claim.body),
      isOver: claim.body !== '',
    })),
    ...recentCommands().map((claim) => ({ claim, keys: keysOfCommand(claim), isOver: claim.isOver() })),
  ];
}

/** Who asked for each subject, by `kind:id`. `certain` is for a claim on its id. */
export function matchEvidence(
  evidence: readonly NamingClaim[],
  subjects: readonly Subject[],
): Map<string, Claim & { readonly certain: boolean }> {
  // Only a project's containers say which folder it came from.
  const folders = new Map(
    subjects
      .filter(({ labels }) => labels[COMPOSE_FOLDER])
      .map(({ labels }) => [projectOf(labels), labels[COMPOSE_FOLDER]]),
  );
  const keyed = subjects.map(({ kind, id, name, labels }) => {
    const project = projectOf(labels);
    return {
      id: `${kind}:${id}`,
      keys: [
        `${kind} ${name}`,
        ...(project === undefined ? [] : [`project ${project}`, `folder ${folders.get(project)}`]),
      ],
    };
  });
  const byKey = new Map(evidence.flatMap(({ claim, keys }) => keys.map((key) => [key, claim])));
  const byName = names.resolve(evidence, keyed);
  return new Map(
    subjects.flatMap(({ kind, id }) => {
      const certain = byKey.get(`id ${id}`);
      const claim = certain ?? byName.get(`${kind}:${id}`);
      return claim
        ? [[`${kind}:${id}`, { scope: claim.scope, trace: claim.trace, certain: certain !== undefined }]]
        : [];
    }),
  );
}
