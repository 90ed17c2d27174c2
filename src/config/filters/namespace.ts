import { NAMESPACE_TYPES, type NamespaceType } from '../../base/namespace';
import type { Filter } from '../../base/resource';
import { textMatcher } from '../../base/text';
import { aPattern, oneOf } from '../../base/validate';

/**
 * Ignores Linux namespaces of these types.
 *
 *     ignoringNamespaceType('uts', 'ipc')
 */
export function ignoringNamespaceType(first: NamespaceType, ...others: NamespaceType[]): Filter {
  const types: string[] = [first, ...others];
  for (const type of types) oneOf(...NAMESPACE_TYPES)(type, 'a type in ignoringNamespaceType()');
  return (resource) => resource.kind === 'namespace' && types.includes(resource.type);
}

/**
 * Ignores mounts at a path, and the namespaces that they hold: exact, `prefix*` or a RegExp.
 *
 *     ignoringPath('/run/netns/cni-*')
 */
export function ignoringPath(path: string | RegExp): Filter {
  aPattern(path, 'the argument of ignoringPath()');
  const matches = textMatcher(path);
  return (resource) =>
    resource.kind === 'mount'
      ? matches(resource.path)
      : resource.kind === 'namespace' &&
        resource.holders.some((holder) => holder.by === 'mount' && matches(holder.path));
}

/**
 * Ignores the namespaces that a process holds, by its pid, its program's name or its command line.
 *
 *     ignoringHolder('chrome')
 */
export function ignoringHolder(holder: number | string | RegExp): Filter {
  if (!Number.isInteger(holder)) aPattern(holder, 'the argument of ignoringHolder(), if no pid,');
  const matches = typeof holder === 'number' ? () => false : commandMatcher(holder);
  return (resource) =>
    resource.kind === 'namespace' &&
    resource.holders.some((other) => other.pid === holder || (other.by !== 'mount' && matches(other.command)));
}

export function commandMatcher(pattern: string | RegExp): (command: string) => boolean {
  const matches = textMatcher(pattern);
  return (command) => matches(command) || matches(command.split(' ')[0]?.split('/').at(-1));
}
