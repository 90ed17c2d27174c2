import type { Age } from '../../../base/age';
import { hostname, process } from '../../../base/builtins';
import { codeOf } from '../../../base/errors';
import type { ClusterOptions } from '../../../base/probe';
import { RUN_LABEL } from '../../../base/run-id';
import { Cluster, type ClusterNamespace } from './cluster';
import { ANNOTATIONS } from './marks';

function isStillRunning({ annotations }: ClusterNamespace): boolean {
  const [host, pid] = annotations[ANNOTATIONS.process]?.split('/') ?? [];
  if (host !== hostname() || !(Number(pid) > 0)) return false;
  try {
    // Signal 0 only asks.
    return process.kill(Number(pid), 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** Of the namespaces that carry our label, by their ids as resources. */
export async function agesInCluster(options: ClusterOptions): Promise<Map<string, Age>> {
  const cluster = await Cluster.open(options);
  const namespaces = await cluster.list(RUN_LABEL);
  // The server tells its time in whole seconds, which must not make an age negative.
  const ageOf = (namespace: ClusterNamespace): Age => ({
    since: namespace.created,
    milliseconds: Math.max(0, cluster.api.time - namespace.created),
    isInUse: isStillRunning(namespace),
    remarks: [
      ...(namespace.annotations[ANNOTATIONS.test] ? [`by "${namespace.annotations[ANNOTATIONS.test]}"`] : []),
      ...(namespace.isTerminating ? ['terminating'] : []),
    ],
  });
  return new Map(namespaces.map((namespace) => [`k8s-namespace:${namespace.uid}`, ageOf(namespace)]));
}
