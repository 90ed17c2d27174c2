import { Cluster, type ClusterNamespace } from '../kubernetes/cluster';
import { ANNOTATIONS } from '../kubernetes/marks';
import { hasLabels } from '../model/labels';
import { optionsOf, type Probe } from '../model/probe';
import { isOtherRun, ownRunLabel, RUN_LABEL } from '../model/run-id';
import { printable, shellWord, textMatcher } from '../model/text';
import { recentApiCalls, watchApiCalls, type ApiCall } from '../tracking/claims';
import { successfulCommands, watchCommands } from '../tracking/commands';
import { NameClaims, type NamingClaim } from '../tracking/name-claims';
import { activity, buildClaimed } from './claimed';
import type { Details } from './tracked';

const CREATING_CALLS = /\/api\/v1\/namespaces\/?(\?|$)/;
const KUBECTL = /(^|[\\/])(kubectl|oc)(\.exe)?$/;

const nameClaims = new NameClaims();

function gatherEvidence(): void {
  watchApiCalls(CREATING_CALLS);
  watchCommands(KUBECTL);
}

/** The uid of the namespace that a call made. */
export function uidsToldTo({ path, body }: ApiCall): string[] {
  return (CREATING_CALLS.test(path) && /"uid"\s*:\s*"([^"]+)"/.exec(body)?.slice(1)) || [];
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

export const kubernetes: Probe = {
  shared: true,
  enabled: (options) => Boolean(options.kubernetes),
  activity() {
    gatherEvidence();
    return activity();
  },
  async collect(request) {
    gatherEvidence();
    const options = optionsOf(request.options.kubernetes);
    const cluster = await Cluster.open(options);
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
        runValue: ownRunLabel(labels),
        toldId: told.has(uid) ? uid : undefined,
        isExcused: !counts || isOtherRun(labels[RUN_LABEL]),
      });
    });
  },
};
