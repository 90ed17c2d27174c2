import { aLabelSelector, hasLabels, type LabelSelector } from '../../base/labels';
import type { Filter } from '../../base/resource';

/**
 * Ignores containers, networks, volumes and Kubernetes namespaces by label: `key` or `key=value`.
 *
 *     ignoringLabel('tier=infrastructure')
 */
export function ignoringLabel(selector: LabelSelector): Filter {
  aLabelSelector(selector, 'the argument of ignoringLabel()');
  return (resource) => 'labels' in resource && hasLabels(resource.labels, selector);
}
