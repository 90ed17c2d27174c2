import type { Decorator } from '../../../../base/container';
import type { Labels } from '../../../../base/labels';

/** Docker Compose and nerdctl use the first label, podman-compose the second. */
export function projectOf(labels: Labels): string | undefined {
  return labels['com.docker.compose.project'] || labels['io.podman.compose.project'] || undefined;
}

export const compose: Decorator = {
  decorate({ labels }) {
    const project = projectOf(labels);
    return project === undefined ? undefined : { project };
  },
};
