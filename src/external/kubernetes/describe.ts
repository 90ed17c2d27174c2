import { count, printable, shellWord } from '../../base/text';
import type { Details } from '../../kinds';
import type { ClusterNamespace } from './client/cluster';
import { fullNameOf } from './client/discovery';
import type { ClusterObject } from './client/objects';

const LET_FINISH = 'let the controllers of its finalizers finish, or remove what they wait for';

/** Only what has a finalizer of its own, or a condition that holds, is known to be stuck. */
function terminating(
  title: string,
  finalizers: readonly string[],
  conditions: readonly string[] = [],
): { description: string; fix?: string } {
  const isStuck = conditions.length > 0 || finalizers.some((name) => name !== 'kubernetes');
  if (!isStuck) return { description: printable(`${title}, still terminating`) };
  const blockers = [...(finalizers.length > 0 ? [`finalizers: ${finalizers.join(', ')}`] : []), ...conditions];
  return { description: printable(`${title}, stuck in Terminating (${blockers.join('; ')})`), fix: LET_FINISH };
}

export function describeNamespace({
  name,
  uid,
  labels,
  isTerminating,
  finalizers,
  conditions,
}: ClusterNamespace): Details<'k8s-namespace'> {
  const fields = { name, uid, labels, finalizers, conditions };
  if (isTerminating) return { ...fields, state: 'terminating', ...terminating(name, finalizers, conditions) };
  const fix = `delete it, as with: kubectl delete namespace ${shellWord(name)}`;
  return { ...fields, state: 'active', description: printable(name), fix };
}

/** `owned` is how many objects it owns, directly or not. */
export function describeObject(object: ClusterObject, isLeaving: boolean, owned: number): Details<'k8s-object'> {
  const { name, uid, labels, namespace, type, finalizers, owner } = object;
  const fields = { name, uid, labels, namespace, finalizers, type: fullNameOf(type) };
  const title = [
    `${type.kind} ${namespace ? `${namespace}/` : ''}${name}`,
    ...(owner ? [`owned by ${owner.kind} ${owner.name}`] : []),
    ...(owned > 0 ? [`with ${count(owned, 'object')} that it owns`] : []),
  ].join(', ');
  if (isLeaving) return { ...fields, state: 'terminating', ...terminating(title, finalizers) };
  const place = namespace ? ` -n ${shellWord(namespace)}` : '';
  const fix = `delete it, as with: kubectl delete ${shellWord(fields.type)} ${shellWord(name)}${place}`;
  return { ...fields, state: 'active', description: printable(title), fix };
}
