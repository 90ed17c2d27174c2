import type { Filter } from '../../base/resource';
import { textMatcher } from '../../base/text';
import { aPattern } from '../../base/validate';
import { narrowed, type Narrowing } from './narrow';

/**
 * Ignores what a dependency made. A package that merely called project code does not count.
 *
 *     ignoringPackage('pg-pool')
 *     ignoringPackage('@opentelemetry/*', { kind: 'timer' })
 */
export function ignoringPackage(name: string | RegExp, narrowing: Narrowing = {}): Filter {
  aPattern(name, 'the name in ignoringPackage()');
  const matches = textMatcher(name);
  const filter: Filter = ({ origin, createdBy }) => {
    const project = origin.findIndex((frame) => frame.package === undefined);
    return (
      matches(createdBy) || origin.slice(0, project < 0 ? undefined : project).some((frame) => matches(frame.package))
    );
  };
  return narrowed(filter, narrowing, 'ignoringPackage');
}
