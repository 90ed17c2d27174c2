import type { SnapshotOptions } from '../model/probe';
import type { Kind, Resource } from '../model/resource';
import type { RuleName } from '../model/rules';
import { provenanceOf, type Provenance } from '../probes/tracked';

/** Which rule something breaks merely by being there. `runs-late` is the one rule that needs more: see `aftermath.ts`. */
export interface Breach {
  readonly rule: RuleName;
  readonly evidence: string;
  /** The `classic` preset lets it pass. */
  readonly isSubtle?: boolean;
}

type Judge = (resource: Resource, facts: Partial<Provenance>, options: SnapshotOptions) => Breach | undefined;

const changesState: Judge = (resource, { idleBecause, isOnBehalf }) => {
  const rule = 'changes-state';
  if (resource.kind === 'state') return { rule, evidence: 'is left for the next test', isSubtle: true };
  if (resource.kind !== 'listener' || resource.target !== 'process') return undefined;
  return { rule, evidence: idleBecause ?? 'is left for the next test', isSubtle: Boolean(idleBecause) || isOnBehalf };
};

const lingers: Judge = ({ kind, state }, { idleBecause, isSpent }, { unrefed }) => {
  const rule = 'lingers';
  if (idleBecause) return { rule, evidence: idleBecause, isSubtle: true };
  if (isSpent) return { rule, evidence: 'was hung up on, and never read to its end' };
  if (kind === 'promise') return { rule, evidence: 'is still pending' };
  if (kind === 'listener') return { rule, evidence: 'is still attached', isSubtle: true };
  return state === 'unrefed' && !unrefed ? { rule, evidence: 'is still pending', isSubtle: true } : undefined;
};

const HELD: Readonly<Partial<Record<Kind, string>>> = {
  timer: 'is still pending',
  server: 'keeps its address',
  socket: 'keeps a descriptor open',
  file: 'keeps a descriptor open',
  watcher: 'is still watching',
  process: 'is still running',
  worker: 'is still running',
};

function holds({ kind }: Resource, { keepsAlive }: Partial<Provenance>): Breach {
  return {
    rule: 'holds',
    evidence: keepsAlive && kind !== 'file' ? 'keeps the process alive' : (HELD[kind] ?? 'is still there'),
  };
}

export function breachOf(resource: Resource, options: SnapshotOptions): Breach {
  const facts = provenanceOf(resource);
  // No preset lets pass what a plugin went looking for.
  if (!facts)
    return {
      ...(changesState(resource, {}, options) ?? lingers(resource, {}, options) ?? holds(resource, {})),
      isSubtle: false,
    };
  return changesState(resource, facts, options) ?? lingers(resource, facts, options) ?? holds(resource, facts);
}
