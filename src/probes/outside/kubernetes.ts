import { hasLabels } from '../../model/labels';
import { optionsOf, type ProbeRequest } from '../../model/probe';
import type { Resource } from '../../model/resource';
import { isOtherRun, ownRunLabel, RUN_LABEL } from '../../model/run-id';
import { printable, shellWord, textMatcher } from '../../model/text';
import { Cluster, type ClusterNamespace } from '../../outside/kubernetes/cluster';
import { ANNOTATIONS } from '../../outside/kubernetes/marks';
import type { ApiCall } from '../../tracking/kinds/records';
import { recentApiCalls } from '../../tracking/ownership/claims';
import { successfulCommands } from '../../tracking/ownership/commands';
import { NameClaims, type NamingClaim } from '../../tracking/ownership/name-claims';
import type { Details } from '../tracked';
import { buildClaimed } from './claimed';
import { CLUSTER_CALLS } from './evidence-patterns';
import { shareEvidence } from './other-workers';

const nameClaims = new NameClaims();

/** The uid of the namespace that a call made. */
export function uidsToldTo({ path, body }: ApiCall): string[] {
  return (CLUSTER_CALLS.test(path) && /"uid"\s*:\s*"([^"]+)"/.exec(body)?.slice(1)) || [];
}

/** By uid or by name. */
function evidenceSoFar(): NamingClaim[] {
  const byCall = recentApiCalls().map((claim) => ({ claim, keys: uidsToldTo(claim), isOver: false }));
  const byCommand = successfulCommands().map((command) => {
    const names = command.parts.flatMap(
      ({ words }) => /\bcreate (?:namespace|ns) ([\w-]+)/.exec(words.join(' '))?.[1] ?? [],
    );
    const announced = [...command.body.matchAll(/^namespace\/(\S+) created$/gm)].flatMap((match) => match.slice(1));
    return { claim: command, keys: [...names, ...announced], isOver: command.isOver() };
  });
  return [...byCall, ...byCommand];
}

function describe({
  name,
  uid,
  labels,
  isTerminating,
  finalizers,
  conditions,
}: ClusterNamespace): Details<'k8s-namespace'> {
  const blockers = [finalizers.length > 0 && `finalizers: ${finalizers.join(', ')}`, ...conditions]
    .filter(Boolean)
    .join('; ');
  return {
    name,
    uid,
    labels,
    finalizers,
    conditions,
    state: isTerminating ? 'terminating' : 'active',
    description: printable(isTerminating ? `${name}, stuck in Terminating${blockers && ` (${blockers})`}` : name),
    fix: isTerminating
      ? 'let the controllers of its finalizers finish, or remove what they wait for'
      : `delete it, as with: kubectl delete namespace ${shellWord(name)}`,
  };
}

export async function collect(request: ProbeRequest): Promise<Resource[]> {
  const options = optionsOf(request.options.kubernetes);
  const cluster = await Cluster.open(options);
  shareEvidence(evidenceSoFar);
  const evidence = evidenceSoFar();
  const all = await cluster.list();
  // A cluster that is made anew at the same address has another kube-system.
  request.source(
    all.find(({ name }) => name === 'kube-system')?.uid ?? cluster.server,
    `Kubernetes namespaces at ${cluster.server}`,
  );
  const isNamed = options.name === undefined ? () => true : textMatcher(options.name);
  const claims = nameClaims.resolve(
    evidence,
    all.map(({ uid, name }) => ({ id: uid, keys: [uid, name] })),
  );
  const told = new Set(recentApiCalls().flatMap(uidsToldTo));
  return all.map((namespace) => {
    const { uid, name, labels, annotations } = namespace;
    const counts = isNamed(name) && hasLabels(labels, options.label) && !annotations[ANNOTATIONS.kept];
    return buildClaimed('k8s-namespace', `k8s-namespace:${uid}`, describe(namespace), claims.get(uid), {
      keys: [uid, name],
      runValue: ownRunLabel(labels),
      toldId: told.has(uid) ? uid : undefined,
      isExcused: !counts || isOtherRun(labels[RUN_LABEL]),
    });
  });
}
