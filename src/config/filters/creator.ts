import type { Filter } from '../../base/resource';
import { byFunctionName, type FunctionPattern } from './function-name';
import type { Narrowing } from './narrow';

/**
 * Ignores by the nearest named project function, also when it made the resource through a dependency.
 *
 *     ignoringCreator('startMetrics')
 */
export function ignoringCreator(name: FunctionPattern, narrowing: Narrowing = {}): Filter {
  return byFunctionName('ignoringCreator', name, narrowing, ({ origin }) => [
    origin.find((frame) => !frame.package && frame.function),
  ]);
}
