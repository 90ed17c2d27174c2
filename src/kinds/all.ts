import { listOpen, type Selection } from '../core';
import type { Resource } from '../model/resource';
import { yielding } from '../plugins/group';
import { probes } from '../plugins/registry';
import { containers } from './container';
import { files } from './file';
import { kubernetes } from './kubernetes';
import { listeners } from './listener';
import { namespaces } from './namespace';
import { ports } from './port';
import { processes } from './process';
import { promises } from './promise';
import { requests } from './request';
import { servers } from './server';
import { holding, provenanceOf, type Circumstances, type Harm, type KindProbe } from './shared';
import { sockets } from './socket';
import { state } from './state';
import { timers } from './timer';
import { watchers } from './watcher';
import { workers } from './worker';

/** Every built-in kind. One that folds its finds into another's is placed after it. */
export const KINDS: readonly KindProbe[] = [
  containers,
  files,
  kubernetes,
  listeners,
  ports,
  processes,
  namespaces,
  requests,
  servers,
  sockets,
  timers,
  state,
  watchers,
  workers,
  promises,
];

for (const kind of KINDS) probes.register(kind.name, kind, kind.placement);
yielding.add(state);

const BY_NAME = new Map(KINDS.flatMap((kind) => kind.finds.map((name) => [name, kind])));

/** Which rule something breaks merely by being there. `runs-late` is the one rule that needs more: see `judge/late-code.ts`. */
export function harmOf(resource: Resource, circumstances: Circumstances): Harm {
  const facts = provenanceOf(resource);
  const harm =
    BY_NAME.get(resource.kind)?.harm?.(resource, facts ?? {}, circumstances) ??
    holding('is still there', {}, circumstances);
  // No preset lets pass what a plugin went looking for.
  return facts ? harm : { rule: harm.rule, evidence: harm.evidence };
}

/** Whether some code of these scopes may still run, or a look could find something. */
export const isAnythingUnderWay = (selection: Selection): boolean =>
  listOpen(undefined, selection).length > 0 || KINDS.some((kind) => kind.isUnderWay?.(selection));
