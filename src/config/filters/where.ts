import { UsageError } from '../../base/errors';
import type { Filter } from '../../base/resource';
import { narrowed, type Narrowing } from './narrow';

/**
 * Ignores what fits all of the given fields.
 *
 *     ignoringWhere({ file: 'src/metrics.ts', kind: 'timer' })
 */
export function ignoringWhere(fields: Narrowing): Filter {
  const filter = narrowed(() => true, fields, 'ignoringWhere');
  if (Object.values(fields).every((value) => value === undefined))
    throw new UsageError('ignoringWhere() needs a field; with none it would ignore every leak');
  return filter;
}
