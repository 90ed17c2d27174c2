import { Cluster, type ClusterNamespace } from '../kubernetes/cluster';
import { ANNOTATIONS } from '../kubernetes/marks';
import { hasLabels } from '../model/labels';
import { optionsOf, type Probe } from '../model/probe';
import { isOtherRun, ownRunLabel, RUN_LABEL } from '../model/run-id';
import { printable, shellWord, textMatcher } from '../model/text';
import { recentApiCalls, watchApiCalls } from '../tracking/claims';
import { recentCommands, simpleCommands, watchCommands } from '../tracking/commands';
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

/** By uid or by name. */
function evidenceSoFar(): NamingClaim[] {
  const byCall = recentApiCalls()
    .filter(({ path }) => CREATING_CALLS.test(path))
    .map((claim) => ({ claim, keys: /"uid"\s*:\s*"([^"]+)"/.exec(claim.body)?.slice(1) ?? [], isOver: false }));
  const byCommand = recentCommands().map((command) => {
    const names = simpleCommands(command.words).flatMap(
      (words) => /\bcreate (?:namespace|ns) ([\w-]+)/.exec(words.join(' '))?.[1] ?? [],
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
    return all
      .filter(
        ({ name, labels, annotations }) =>
          isNamed(name) &&
          hasLabels(labels, options.label) &&
          !isOtherRun(labels[RUN_LABEL]) &&
          !annotations[ANNOTATIONS.kept],
      )
      .map((namespace) => {
        const claim = claims.get(namespace.uid);
        return buildClaimed(
          'k8s-namespace',
          `k8s-namespace:${namespace.uid}`,
          describe(namespace),
          claim,
          ownRunLabel(namespace.labels),
        );
      });
  },
};
