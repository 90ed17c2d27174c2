import type { Filter, Frame, Resource } from '../../base/resource';
import { textMatcher } from '../../base/text';
import { aPattern } from '../../base/validate';
import { narrowed, type Narrowing } from './narrow';

/** `name` or `Class.name`; `prefix...`; either with ` [state]` after it; or a RegExp. */
export type FunctionPattern = string | RegExp;

export function byFunctionName(
  caller: string,
  pattern: FunctionPattern,
  narrowing: Narrowing,
  framesOf: (resource: Resource) => readonly (Frame | undefined)[],
): Filter {
  aPattern(pattern, `the function name of ${caller}()`);
  const [, name, state] = (typeof pattern === 'string' && /^(.+) \[(.+)\]$/.exec(pattern)) || [];
  const matches = textMatcher(name ?? pattern);
  const isNamed = (frame: Frame | undefined): boolean =>
    matches(frame?.function) || (frame?.className !== undefined && matches(`${frame.className}.${frame.function}`));
  return narrowed(
    (resource) => (state === undefined || resource.state === state) && framesOf(resource).some(isNamed),
    narrowing,
    caller,
  );
}
