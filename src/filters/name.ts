import { containerTitle } from '../model/container';
import type { Filter, Resource } from '../model/resource';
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
  // A command or a path is no name, so these must be asked for.
  const isByOtherField = (resource: Resource): boolean =>
    resource.kind === narrowing.kind &&
    ((resource.kind === 'process' && matches(resource.command)) ||
      (resource.kind === 'file' && matches(resource.path)));
  const filter: Filter = (resource) =>
    isByOtherField(resource) ||
    (('labels' in resource || resource.kind === 'state') &&
      (matches(resource.name) || (resource.kind === 'container' && matches(containerTitle(resource)))));
  return narrowed(filter, narrowing, 'ignoringName');
}
