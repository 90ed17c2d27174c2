import type { Policy } from '../model/policy';
import type { Resource } from '../model/resource';
import type { RuleName } from '../model/rules';
import type { Provenance } from '../probes/tracked';

/** Which rule something breaks merely by being there. */
export interface Breach {
  readonly rule: RuleName;
  readonly evidence: string;
  /** The `classic` preset lets it pass. */
  readonly isSubtle?: boolean;
  /** It may be no leak at all, and counts only if it is seen to run late. */
  readonly needsLateRun?: boolean;
}

/** An exception to the rules. It gives the milder breach for what it applies to. */
export type Excuse = (
  resource: Resource,
  provenance: Provenance,
  policy: Policy,
  canHoldProcess: boolean,
) => Breach | undefined;

/** For what is open, and yet holds nothing. */
export const idle = (evidence: string): Breach => ({ rule: 'lingers', evidence, isSubtle: true });
