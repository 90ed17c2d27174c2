import type { Filter, Kind } from '../../base/resource';
import { aKind } from './narrow';

/**
 * Ignores every resource of these kinds.
 *
 *     ignoringKind('promise', 'listener')
 */
export function ignoringKind(first: Kind, ...others: Kind[]): Filter {
  const kinds = [first, ...others];
  for (const kind of kinds) aKind(kind, 'a kind in ignoringKind()');
  return ({ kind }) => kinds.includes(kind);
}
