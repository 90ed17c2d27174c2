import { brief, UsageError } from '../../base/errors';
import type { Filter, Resource } from '../../base/resource';
import { idsOf } from './filter';

/**
 * Ignores exactly these resources, by id.
 *
 *     ignoringResources(await snapshot())
 */
export function ignoringResources(resources: Iterable<Resource>): Filter {
  const ids = idsOf(resources);
  if (!ids)
    throw new UsageError(`ignoringResources() takes a snapshot or a list of resources, not ${brief(resources)}`);
  return ({ id }) => ids.has(id);
}
