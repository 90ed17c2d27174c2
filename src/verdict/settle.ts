import { Pacer } from '../eventually/pacer';
import type { Resource } from '../model/resource';
import { JOBS } from '../tracking/kinds/jobs';
import type { Selection } from '../tracking/ownership/ledger';
import { tracker } from '../tracking/tracker';
import { resourcesOf, type Answerer, type Finding } from './findings';
import { Patience, type PatienceOptions } from './patience';
import { isReported } from './presets';
import { standstillTest } from './standstill';

/** One look at what is there, and what was made of it. */
export interface Round<Who extends Answerer> {
  readonly findings: readonly Finding<Who>[];
}

export interface SettlePlan<Who extends Answerer, Seen extends Round<Who>> extends PatienceOptions {
  readonly selection: Selection;
  /** `isFirst` is for the look that a check in warn mode takes before the tests go on. */
  look(isFirst: boolean): Promise<Seen>;
  /** Takes out the leaks that are on record, which are waited for only if they are on their way out. */
  withoutKnown?(leaks: readonly Finding<Who>[]): Finding<Who>[];
  /** Is given what each look found that will not go away by itself. */
  onLook?(staying: readonly Finding<Who>[]): void;
  readonly onWaiting?: (leaks: readonly Resource[], waited: number) => void;
  /** It runs beside the tests, so it may wait in warn mode too. The signal ends it early. */
  readonly inBackground?: AbortSignal;
}

export interface Settled<Who extends Answerer> {
  readonly waited: number;
  /** What may have been on its way out, and warn mode did not wait for. It is not among the findings. */
  readonly cutShort: readonly Finding<Who>[];
}

const isEndless = ({ resource }: Finding): boolean => resource.kind === 'timer' && resource.type === 'interval';

/** Says whether there is one. */
async function waitForNextLook(pacer: Pacer, findings: readonly Finding[], signal?: AbortSignal): Promise<boolean> {
  const hasStoodStill = standstillTest(findings);
  while (!signal?.aborted && (await pacer.next(signal)) && !signal?.aborted) if (!hasStoodStill()) return true;
  return false;
}

/** The one loop that waits and judges: it looks until nothing is worth waiting for, or time is up. Call it in the detector's scope. */
export async function settle<Who extends Answerer, Seen extends Round<Who>>(
  plan: SettlePlan<Who, Seen>,
): Promise<Seen & Settled<Who>> {
  const [pacer, patience] = [new Pacer(0), new Patience(plan)];
  const mayWait = ({ scope }: Finding<Who>): boolean => !scope.neverWaits || plan.inBackground !== undefined;
  for (let isFirst = true; ; isFirst = false) {
    const seen = await plan.look(isFirst);
    const reported = seen.findings.filter(({ level }) => isReported(level));
    const fresh = new Set(plan.withoutKnown?.(reported) ?? reported);
    // What would go by itself must not use up the entry of a leak that looks like it.
    const isPassing = (finding: Finding<Who>): boolean => patience.isLeaving(finding) && !isEndless(finding);
    const open = seen.findings.filter(
      (finding) => !isReported(finding.level) || fresh.has(finding) || isPassing(finding),
    );
    plan.onLook?.(seen.findings.filter((finding) => !patience.isInNap(finding)));
    const unsettled = resourcesOf(
      patience.unsettled(open.filter(mayWait), tracker.ledger.hasClosing(JOBS, plan.selection)),
    );
    pacer.timeout = patience.timeoutFor(unsettled);
    if (unsettled.length > 0) plan.onWaiting?.(unsettled, pacer.elapsed);
    if (unsettled.length > 0 && (await waitForNextLook(pacer, seen.findings, plan.inBackground))) continue;

    const cutShort = new Set(seen.findings.filter((finding) => !mayWait(finding) && isPassing(finding)));
    const findings = seen.findings.filter((finding) => !cutShort.has(finding));
    return {
      ...seen,
      findings,
      waited: pacer.elapsed,
      cutShort: [...cutShort].filter(({ level }) => isReported(level)),
    };
  }
}
