import { hostname, process, wallTime } from '../../model/builtins';
import { codeOf } from '../../model/errors';
import { isOwnRun, RUN_LABEL } from '../../model/run-id';
import type { Cluster, ClusterNamespace } from './cluster';
import { ANNOTATIONS } from './marks';

function isStillRunning({ annotations, labels }: ClusterNamespace): boolean {
  if (isOwnRun(labels[RUN_LABEL])) return true;
  const [host, pid] = annotations[ANNOTATIONS.process]?.split('/') ?? [];
  if (host !== hostname() || !(Number(pid) > 0)) return false;
  try {
    // Signal 0 only asks.
    return process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** The namespaces that carry our label, are old enough, and whose run is not known to be alive. */
export async function findAbandoned(cluster: Cluster, olderThan: number): Promise<ClusterNamespace[]> {
  const labelled = (await cluster.list(RUN_LABEL)).filter(({ labels }) => labels[RUN_LABEL]);
  return labelled.filter((namespace) => wallTime() - namespace.created >= olderThan && !isStillRunning(namespace));
}
