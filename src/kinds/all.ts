import { yielding } from '../base/plugins/group';
import { probes } from '../base/plugins/registry';
import type { Resource } from '../base/resource';
import { listOpen, type Selection } from '../track';
import { files, hasNativeCode } from './file';
import { listeners } from './listener';
import { ports } from './port';
import { processes } from './process';
import { promises } from './promise';
import { requests } from './request';
import { servers } from './server';
import { holding, factsOf, type Circumstances, type Harm, type KindProbe } from './shared';
import { sockets } from './socket';
import { state } from './state';
import { timers } from './timer';
import { watchers } from './watcher';
import { hasHadWorkers, workers } from './worker';

const all: KindProbe[] = [];
const BY_NAME = new Map<string, KindProbe>();

/** Every built-in kind. */
export const KINDS: readonly KindProbe[] = all;

/** A kind that folds its finds into another's has a `placement` after that one. */
export function addKinds(...kinds: KindProbe[]): void {
  for (const kind of kinds) {
    all.push(kind);
    probes.register(kind.name, kind, kind.placement);
    for (const name of kind.finds) BY_NAME.set(name, kind);
  }
}

addKinds(files, listeners, ports, processes, requests, servers, sockets, timers, state, watchers, workers, promises);
yielding.add(state);

/** Which rule something breaks merely by being there. `runs-late` is the one rule that needs more: see `judge/late-code.ts`. */
export function harmOf(resource: Resource, circumstances: Circumstances): Harm {
  const facts = factsOf(resource);
  // No preset lets pass what a plugin went looking for.
  const harm = facts && BY_NAME.get(resource.kind)?.harm?.(resource, facts, circumstances);
  return harm ?? holding('is still there', {}, circumstances);
}

/** Whether there may be descriptors or processes that no call was seen for. Finding those takes a scan of the system. */
export const mayHaveUnseenMakers = (): boolean => hasNativeCode() || hasHadWorkers();

/** Whether something is under way that the ledger does not have, such as a promise. */
export const hasUnlistedWork = (selection: Selection): boolean => KINDS.some((kind) => kind.isUnderWay?.(selection));

/** Whether some code of these scopes may still run, or a look could find something. */
export const isAnythingUnderWay = (selection: Selection): boolean =>
  listOpen(undefined, selection).length > 0 || hasUnlistedWork(selection);
