import { hasLabels } from '../../model/labels';
import { optionsOf, type ProbeRequest } from '../../model/probe';
import type { Resource } from '../../model/resource';
import { isOtherRun, ownRunLabel, RUN_LABEL } from '../../model/run-id';
import { printable, shellWord, textMatcher } from '../../model/text';
import { Cluster, type ClusterNamespace } from '../../outside/kubernetes/cluster';
import { ANNOTATIONS } from '../../outside/kubernetes/marks';
import {
  addProver,
  buildOutside,
  NameMatcher,
  recentApiCalls,
  shareEvidence,
  successfulCommands,
  type ApiCall,
  type Command,
  type NamedEvidence,
} from '../outside';
import type { Details } from '../shared';
import { CLUSTER_CALLS } from './patterns';

const nameMatcher = new NameMatcher();

/** The uid of the namespace that a call made. */
function uidsToldTo(deed: ApiCall | Command): string[] {
  return ('path' in deed && CLUSTER_CALLS.test(deed.path) && /"uid"\s*:\s*"([^"]+)"/.exec(deed.body)?.slice(1)) || [];
}

/** By uid or by name. */
function evidenceSoFar(): NamedEvidence[] {
  const byCall = recentApiCalls().map((deed) => ({ deed, keys: uidsToldTo(deed), isOver: false }));
  const byCommand = successfulCommands().map((command) => {
    const names = command.parts.flatMap(
      ({ words }) => /\bcreate (?:namespace|ns) ([\w-]+)/.exec(words.join(' '))?.[1] ?? [],
    );
    const announced = [...command.body.matchAll(/^namespace\/(\S+) created$/gm)].flatMap((match) => match.slice(1));
    return { deed: command, keys: [...names, ...announced], isOver: command.isOver() };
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
  addProver(uidsToldTo);
  shareEvidence(evidenceSoFar);
  const evidence = evidenceSoFar();
  const all = await cluster.list();
  // A cluster that is made anew at the same address has another kube-system.
  request.source(
    all.find(({ name }) => name === 'kube-system')?.uid ?? cluster.server,
    `Kubernetes namespaces at ${cluster.server}`,
  );
  const isNamed = options.name === undefined ? () => true : textMatcher(options.name);
  const deeds = nameMatcher.resolve(
    evidence,
    all.map(({ uid, name }) => ({ id: uid, keys: [uid, name] })),
  );
  const told = new Set(recentApiCalls().flatMap(uidsToldTo));
  return all.map((namespace) => {
    const { uid, name, labels, annotations } = namespace;
    const counts = isNamed(name) && hasLabels(labels, options.label) && !annotations[ANNOTATIONS.kept];
    return buildOutside('k8s-namespace', `k8s-namespace:${uid}`, describe(namespace), deeds.get(uid), {
      keys: [uid, name],
      runValue: ownRunLabel(labels),
      toldId: told.has(uid) ? uid : undefined,
      isExcused: !counts || isOtherRun(labels[RUN_LABEL]),
    });
  });
}
