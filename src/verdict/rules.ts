import { EXCUSES } from '../excuses';
import { idle, type Breach } from '../excuses/excuse';
import type { Policy } from '../model/policy';
import type { SnapshotOptions } from '../model/probe';
import type { Kind, Resource } from '../model/resource';
import { provenanceOf } from '../probes/tracked';

const HELD: Readonly<Partial<Record<Kind, string>>> = {
  timer: 'is still pending',
  server: 'keeps its address',
  socket: 'keeps a descriptor open',
  file: 'keeps a descriptor open',
  watcher: 'is still watching',
  process: 'is still running',
  worker: 'is still running',
};

function byKind(resource: Resource, keepsAlive: boolean | undefined, { unrefed }: SnapshotOptions): Breach {
  const { kind, state } = resource;
  if (kind === 'state' || (resource.kind === 'listener' && resource.target === 'process'))
    return { rule: 'changes-state', evidence: 'is left for the next test', isSubtle: kind === 'state' };
  if (kind === 'promise') return { rule: 'lingers', evidence: 'is still pending' };
  if (kind === 'listener') return idle('is still attached');
  if (state === 'unrefed' && !unrefed) return idle('is still pending');
  return {
    rule: 'holds',
    evidence: keepsAlive && kind !== 'file' ? 'keeps the process alive' : (HELD[kind] ?? 'is still there'),
  };
}

/** Which rule something breaks merely by being there. `runs-late` is the one rule that needs more: see `aftermath.ts`. */
export function breachOf(resource: Resource, policy: Policy, canHoldProcess: boolean): Breach {
  const { options } = policy;
  const provenance = provenanceOf(resource);
  // No preset lets pass what a plugin went looking for.
  if (!provenance) return { ...byKind(resource, false, options), isSubtle: false };
  for (const excuse of EXCUSES) {
    const breach = excuse(resource, provenance, policy, canHoldProcess);
    if (breach) return breach;
  }
  return byKind(resource, canHoldProcess && provenance.keepsAlive, options);
}
