import { containerTitle } from '../../base/container';
import { withoutProjectRoot } from '../../base/project-root';
import type { Filter, Resource } from '../../base/resource';
import { textMatcher } from '../../base/text';
import { aPattern } from '../../base/validate';
import { narrowed, type Narrowing } from './narrow';

/**
 * Ignores containers, networks, volumes and Kubernetes namespaces, and changed variables and globals, by name: exact, `prefix*` or a RegExp.
 *
 *     ignoringName('buildx_*', { kind: 'container' })
 */
export function ignoringName(name: string | RegExp, narrowing: Narrowing = {}): Filter {
  aPattern(name, 'the name in ignoringName()');
  const matches = textMatcher(name);
  const matchesAnywhere = (text: string | undefined): boolean =>
    matches(text) || matches(text && withoutProjectRoot(text));
  // A command or a path is no name, so these must be asked for.
  const isByOtherField = (resource: Resource): boolean =>
    resource.kind === narrowing.kind &&
    ((resource.kind === 'process' && matchesAnywhere(resource.command)) ||
      (resource.kind === 'file' && matchesAnywhere(resource.path)));
  const filter: Filter = (resource) =>
    isByOtherField(resource) ||
    (('labels' in resource || resource.kind === 'state') &&
      (matches(resource.name) || (resource.kind === 'container' && matches(containerTitle(resource)))));
  return narrowed(filter, narrowing, 'ignoringName');
}
