import { UsageError } from '../../base/errors';
import type { Filter } from '../../base/resource';
import { toFilter, toFilters, type FilterLike } from './filter';

/**
 * Ignores what every one of the filters does.
 *
 *     allOf(ignoringKind('socket'), ignoringPackage('ioredis'))
 */
export function allOf(...filters: FilterLike[]): Filter {
  if (filters.length === 0) throw new UsageError('allOf() needs a filter; with none it would ignore every leak');
  const all = toFilters(filters, 'allOf');
  return (resource) => all.every((filter) => filter(resource));
}

/**
 * Ignores what any of the filters does.
 *
 *     anyOf(ignoringPort(5432), ignoringPackage('pg'))
 */
export function anyOf(...filters: FilterLike[]): Filter {
  const any = toFilters(filters, 'anyOf');
  return (resource) => any.some((filter) => filter(resource));
}

/**
 * Ignores what the filter does not.
 *
 *     not(ignoringKind('server')) // only servers count
 */
export function not(filter: FilterLike): Filter {
  const inner = toFilter(filter, 'the argument of not()');
  return (resource) => !inner(resource);
}
