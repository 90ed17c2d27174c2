import { isShortTimer } from '../excuses/short-timer';
import type { Level, Policy } from '../model/policy';
import type { Owner, Resource } from '../model/resource';
import type { Provenance } from '../probes/tracked';

/** Who answers for a resource: a test, a file, the run, or a check by hand. */
export interface Answerer {
  readonly owner?: Owner | undefined;
  readonly isJudged: boolean;
  readonly policy: Policy;
  /** In warn mode no test waits for a check. */
  readonly neverWaits: boolean;
  /** Its process is a worker that the runner ends, whatever is open there. */
  readonly isEndedByRunner?: boolean | undefined;
  ignores(resource: Resource): boolean;
}

/** Something that was left behind, with the rule that it breaks and what follows from that. */
export interface Finding<Who extends Answerer = Answerer> {
  /** With its `rule` and `evidence`. */
  readonly resource: Resource;
  readonly scope: Who;
  readonly level: Level;
  readonly facts: Partial<Provenance>;
  /** It is a waiter that goes with another finding, and counts by itself only if it runs late. */
  readonly isPart?: boolean;
  /** When it ran late. */
  readonly ranAt?: number;
}

export const isShort = ({ resource, facts, scope }: Finding): boolean => isShortTimer(resource, facts, scope.policy);

export const resourcesOf = (findings: readonly Finding[]): Resource[] => findings.map(({ resource }) => resource);
