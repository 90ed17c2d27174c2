import type { Results } from '../guard';
import type { CheckResult } from '../judge';
import { finished, provenanceOf } from '../kinds';
import { isReported } from '../model/policy';
import type { Filter, Resource } from '../model/resource';
import { isOwnRun } from '../model/run-id';

/** Something that the baseline did not hold, and that is still there when the run ends. */
export interface Leftover {
  readonly resource: Resource;
  /** The run or one of its tests reported it. A part of a leak is not one itself. */
  readonly isLeak: boolean;
  /** A filter of the run, or of the test that answered for it, ignores it. */
  readonly isIgnored: boolean;
  /** There is proof, and not just likelihood, that this run made it. */
  readonly isProven: boolean;
}

function idAtItsSource(resource: Resource): string | undefined {
  // containerd's ids have their namespace in front.
  if (resource.kind === 'container') return resource.containerId.split('/').at(-1);
  if (resource.kind === 'k8s-namespace') return resource.uid;
  return 'engineId' in resource ? resource.engineId : undefined;
}

export function leftoversOf(
  { findings, added }: CheckResult,
  results: Results,
  filters: readonly Filter[],
): Leftover[] {
  const leaked = new Set([
    ...results.reported,
    ...findings.filter(({ level }) => isReported(level)).map(({ resource }) => resource.id),
  ]);
  const [ignored, proven] = [new Set(results.ignored), new Set<string | undefined>(results.proven)];
  return added
    .map((draft) => finished(draft))
    .map((resource) => ({
      resource,
      isLeak: leaked.has(resource.id),
      isIgnored: ignored.has(resource.id) || filters.some((filter) => filter(resource)),
      isProven: proven.has(idAtItsSource(resource)) || isOwnRun(provenanceOf(resource)?.runValue),
    }));
}
