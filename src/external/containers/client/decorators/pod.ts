import type { Decorator, PodMembership } from '../../../../base/container';

export const POD_LABELS = {
  namespace: 'io.kubernetes.pod.namespace',
  name: 'io.kubernetes.pod.name',
  uid: 'io.kubernetes.pod.uid',
  container: 'io.kubernetes.container.name',
} as const;

function membership(
  namespace: string,
  name: string,
  uid: string | undefined,
  container: string | undefined,
): { pod: PodMembership } {
  return { pod: { namespace, name, ...(uid && { uid }), ...(container && container !== 'POD' && { container }) } };
}

export const criPod: Decorator = {
  decorate({ labels }) {
    const [namespace, name] = [labels[POD_LABELS.namespace], labels[POD_LABELS.name]];
    return namespace && name
      ? membership(namespace, name, labels[POD_LABELS.uid], labels[POD_LABELS.container])
      : undefined;
  },
};

// k8s_<container>_<pod>_<namespace>_<uid>_<attempt>[_<random>]. Kubernetes names hold no underscore, but a uid can be anything.
const DOCKERSHIM_NAME = /^k8s_([^_]+)_([^_]+)_([^_]+)_(.+?)_\d+(?:_[^_]+)?$/;

export const dockershimPod: Decorator = {
  decorate({ name, pod }) {
    const [, container, podName, namespace, uid] = DOCKERSHIM_NAME.exec(name) ?? [];
    return !pod && namespace && podName ? membership(namespace, podName, uid, container) : undefined;
  },
};
