import { isReported } from '../base/policy';
import type { Filter, Resource } from '../base/resource';
import { currentRunId, isOwnRun, runsAround } from '../base/run-id';
import { LiveRuns } from '../base/system/live-runs';
import type { Job } from '../external/evidence/job-record';
import type { Results } from '../guard';
import type { Verdict } from '../judge';
import { finished, factsOf } from '../kinds';
import type { Leftover } from './clean-up/plan';

const SHARED_ID = "another run on this machine has had the same HAVELEAKED_RUN meanwhile, and it may be that one's";

function idAtItsSource(resource: Resource): string | undefined {
  // containerd's ids have their namespace in front.
  if (resource.kind === 'container') return resource.containerId.split('/').at(-1);
  if (resource.kind === 'k8s-namespace') return resource.uid;
  return 'engineId' in resource ? resource.engineId : undefined;
}

export const runOf = (resource: Resource): string | undefined => factsOf(resource)?.runValue;

/** Whether a run inside this job is still under way. It was started beside the step that checks, and not by it. */
function hasLiveSibling(resources: readonly Resource[]): boolean {
  const [liveRuns, own] = [new LiveRuns(), runsAround(currentRunId())];
  const inner = resources.map(runOf).filter(isOwnRun).flatMap(runsAround);
  return inner.some((run) => !own.includes(run) && liveRuns.hasLeader(run));
}

/** What the baseline did not hold, and is still there when the run ends. `job` is for `check`. */
export function leftoversOf(
  { findings, added }: Verdict,
  results: Results,
  filters: readonly Filter[],
  job?: Job,
): Leftover[] {
  const leaked = new Set([
    ...results.reported,
    ...findings.filter(({ level }) => isReported(level)).map(({ resource }) => resource.id),
  ]);
  const ignored = new Set([...results.ignored, ...(job?.ignored ?? [])]);
  const proven = new Set<string | undefined>([...results.proven, ...(job?.proven ?? [])]);
  const sharesId = job !== undefined && (job.hasTwin || hasLiveSibling(added));

  return added
    .map((draft) => finished(draft))
    .map((resource) => {
      const isProven = proven.has(idAtItsSource(resource)) || isOwnRun(runOf(resource));
      return {
        resource,
        isLeak: leaked.has(resource.id),
        isIgnored: ignored.has(resource.id) || filters.some((filter) => filter(resource)),
        isProven: isProven && !sharesId,
        doubt: isProven && sharesId ? SHARED_ID : undefined,
      };
    });
}
