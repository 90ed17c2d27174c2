import { defaults } from '../eventually/defaults';
import type { SnapshotOptions } from '../model/probe';
import type { Resource } from '../model/resource';
import { now } from '../tracking/clock';
import type { Finding } from './findings';
import { waitFor } from './leak-wait';
import { isReported } from './presets';

/** How many milliseconds of timers may still run after a test has ended. */
export const NAP = 50;
// A waiter on a message or an immediate of someone else's is woken within this many looks.
const LOOKS_FOR_WAITERS = 2;
const FEWEST_NAP_LOOKS = 5;
// Timers that are napped for end by their own count. This only bounds the wait on a machine that stands still.
const LONGEST_NAP = 30_000;

export interface PatienceOptions {
  /** Milliseconds that leaks get to go away. */
  readonly timeout: number | undefined;
  /** It is the wait for every kind, also for those that have one of their own. */
  readonly timeoutIsForAll?: boolean;
  readonly options: SnapshotOptions;
  /** A hook that is still to run may release what is found, so only what is on its way out is waited for. */
  readonly verdictIsHeld?: boolean;
}

/** Decides what one check waits for, and for how long. */
export class Patience {
  readonly #timeout: number;
  #quiet = { since: now(), looks: 0 };
  #looks: number = 0;
  #isNapping: boolean = false;

  constructor(private readonly settings: PatienceOptions) {
    this.#timeout = settings.timeout ?? defaults().eventuallyTimeout;
  }

  /** A timer goes by its length and not by the clock, so that a loaded machine gives the same verdict. */
  isInNap({ facts: { due }, scope }: Finding): boolean {
    return due !== undefined && due <= (scope.policy.isPatient ? this.#timeout : NAP);
  }

  /** Whether it goes away by itself, given a moment. */
  isLeaving(finding: Finding): boolean {
    return this.isInNap(finding) || finding.facts.isClosing === true;
  }

  /** Of one look's findings, those that are worth another. `isBusy` says that the thread pool has work under way. */
  unsettled(findings: readonly Finding[], isBusy: boolean): Finding[] {
    const isAtOnce = ({ scope }: Finding): boolean => !scope.policy.isPatient || this.settings.verdictIsHeld === true;
    const matters = ({ level, scope }: Finding): boolean =>
      isReported(level) || isReported(scope.policy.levelOf('runs-late'));
    const leaving = findings.filter((finding) => isAtOnce(finding) && matters(finding) && this.isLeaving(finding));
    // Short timers have their own count, but what closes may set off more that does.
    if (isBusy || leaving.some(({ facts }) => facts.isClosing)) this.#quiet = { since: now(), looks: 0 };
    const isNapOver = ++this.#quiet.looks >= FEWEST_NAP_LOOKS && now() - this.#quiet.since >= NAP;
    this.#isNapping = leaving.some((finding) => !finding.scope.policy.isPatient && this.isInNap(finding));
    this.#looks++;
    return findings.filter((finding) => {
      const { level, resource, facts } = finding;
      if (!isAtOnce(finding)) return isReported(level);
      if (!matters(finding)) return false;
      if (this.isLeaving(finding)) return true;
      // Nothing fails before the event loop has turned once.
      if (isReported(level) && this.#looks === 1) return true;
      if (resource.kind === 'promise' && facts.watch && (isBusy || this.#looks <= LOOKS_FOR_WAITERS)) return true;
      if (!isReported(level) || this.settings.verdictIsHeld || resource.kind === 'timer') return false;
      // Of what the tracker did not see being made, such as a container, it cannot see the closing either.
      return !isNapOver || (facts.serial === undefined && resource.kind !== 'state' && resource.kind !== 'promise');
    });
  }

  timeoutFor(leaks: readonly Resource[]): number {
    const { timeoutIsForAll, options } = this.settings;
    const timeout = timeoutIsForAll ? this.#timeout : waitFor(leaks, options, this.#timeout);
    return this.#isNapping ? Math.max(timeout, LONGEST_NAP) : timeout;
  }
}
