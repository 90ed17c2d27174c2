import type { Filter } from '../../base/resource';
import { byFunctionName, type FunctionPattern } from './function-name';
import type { Narrowing } from './narrow';

/**
 * Ignores by any function in the resource's origin.
 *
 *     ignoringInBacktrace('Telemetry...')
 */
export function ignoringInBacktrace(name: FunctionPattern, narrowing: Narrowing = {}): Filter {
  return byFunctionName('ignoringInBacktrace', name, narrowing, ({ origin }) => origin);
}
