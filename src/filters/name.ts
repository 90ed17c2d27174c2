import { containerTitle } from '../model/container';
import type { Filter } from '../model/resource';
import { textMatcher } from '../model/text';
import { aPattern } from '../model/validate';
import { narrowed, type Narrowing } from './narrow';

/**
 * Ignores containers, networks, volumes and Kubernetes namespaces, and changed variables and globals, by name: exact, `prefix*` or a RegExp.
 *
 *     ignoringName('buildx_*', { kind: 'container' })
 */
export function ignoringName(name: string | RegExp, narrowing: Narrowing = {}): Filter {
  aPattern(name, 'the name in ignoringName()');
  const matches = textMatcher(name);
  const filter: Filter = (resource) =>
    ('labels' in resource || resource.kind === 'state') &&
    (matches(resource.name) || (resource.kind === 'container' && matches(containerTitle(resource))));
  return narrowed(filter, narrowing, 'ignoringName');
}
