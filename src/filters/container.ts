import type { Filter } from '../model/resource';
import { textMatcher } from '../model/text';
import { aPattern } from '../model/validate';

/**
 * Ignores containers by image, with or without its tag and registry.
 *
 *     ignoringImage('postgres')
 */
export function ignoringImage(image: string | RegExp): Filter {
  aPattern(image, 'the argument of ignoringImage()');
  const matches = textMatcher(image);
  return (resource) => {
    if (resource.kind !== 'container') return false;
    const short = resource.image.replace(/^(localhost|[^/]*[.:][^/]*)\/(library\/)?/, '');
    return [resource.image, short].some((name) => matches(name) || matches(name.replace(/(:[^/@]+)?(@.*)?$/, '')));
  };
}

/**
 * Ignores the containers, networks and volumes of a Compose project.
 *
 *     ignoringProject('dev-services')
 */
export function ignoringProject(project: string | RegExp): Filter {
  aPattern(project, 'the argument of ignoringProject()');
  const matches = textMatcher(project);
  return (resource) => 'project' in resource && matches(resource.project);
}

/**
 * Ignores the containers of a Kubernetes pod, by `name` or `namespace/name`.
 *
 *     ignoringPod('kube-system/*')
 */
export function ignoringPod(pod: string | RegExp): Filter {
  aPattern(pod, 'the argument of ignoringPod()');
  const matches = textMatcher(pod);
  return (resource) =>
    resource.kind === 'container' &&
    resource.pod !== undefined &&
    (matches(resource.pod.name) || matches(`${resource.pod.namespace}/${resource.pod.name}`));
}
