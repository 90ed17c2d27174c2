import type { Filter } from '../../base/resource';
import { byFunctionName, type FunctionPattern } from './function-name';
import type { Narrowing } from './narrow';

/**
 * Ignores by the innermost function outside Node: the one that made the resource, or that is suspended.
 *
 *     ignoringTopFunction('consume', { state: 'awaiting' })
 */
export function ignoringTopFunction(name: FunctionPattern, narrowing: Narrowing = {}): Filter {
  return byFunctionName('ignoringTopFunction', name, narrowing, ({ origin }) => [origin[0]]);
}
