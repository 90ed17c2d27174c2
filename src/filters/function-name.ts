import type { Frame, Resource } from '../model/resource';
import { aPattern } from '../model/validate';
import type { Filter } from './filter';
import { narrowed, type Narrowing } from './narrow';

/** `name` or `Class.name`; `prefix...`; either with ` [state]` after it; or a RegExp. */
export type FunctionPattern = string | RegExp;

export function textMatcher(pattern: string | RegExp): (text: string | undefined) => boolean {
  // search() ignores lastIndex, which a global RegExp would carry from one call to the next.
  if (typeof pattern !== 'string') return (text) => text !== undefined && text.search(pattern) >= 0;
  const prefix = /^(.*?)(\.\.\.|\*)$/s.exec(pattern)?.[1];
  return (text) => text === pattern || (prefix !== undefined && text?.startsWith(prefix) === true);
}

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
