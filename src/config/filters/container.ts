import { composeName, formsOfImage } from '../../base/container';
import type { Filter } from '../../base/resource';
import { textMatcher } from '../../base/text';
import { aPattern } from '../../base/validate';

/**
 * Ignores an image and its containers, with or without its tag and registry. A pod goes with any of its containers.
 *
 *     ignoringImage('postgres')
 */
export function ignoringImage(image: string | RegExp): Filter {
  aPattern(image, 'the argument of ignoringImage()');
  const matches = textMatcher(image);
  return (resource) => {
    const images =
      resource.kind === 'container'
        ? [resource.image, ...(resource.images ?? [])]
        : resource.kind === 'container-image'
          ? [resource.name]
          : [];
    return images.flatMap(formsOfImage).some((name) => matches(name));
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
  const isSpellingOf = (name: string | undefined): boolean =>
    typeof project === 'string' && name !== undefined && composeName(project) === composeName(name);
  return (resource) => 'project' in resource && (matches(resource.project) || isSpellingOf(resource.project));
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
