import { types } from '../../base/builtins';
import { brief, messageOf, UsageError } from '../../base/errors';
import { isAsymmetricMatcher, isMatcher, isThenable, type AsymmetricMatcher, type Matcher } from '../../base/matcher';
import type { Filter, Resource } from '../../base/resource';
import { isText } from '../../base/validate';
import { filterFromSource } from './from-source';
import { ignoringTopFunction } from './top-function';

/**
 * Anything that picks resources to ignore: a filter or predicate, a snapshot or list of resources, a matcher,
 * an asymmetric matcher, the text of a call such as `ignoringKind('timer')`, or another string or RegExp for the top function or the description.
 */
export type FilterLike = Filter | Iterable<Resource> | Matcher<Resource> | AsymmetricMatcher | string | RegExp;

const ALLOWED = 'a filter, a predicate, a snapshot, a string, a RegExp or a matcher';

/** `name` says where the value stands, for the error. */
export function toFilter(value: unknown, name: string): Filter {
  if (isAsymmetricMatcher(value)) return (resource) => value.asymmetricMatch(resource);
  if (isMatcher(value)) return checked((resource) => passOf(value.match(resource)), name);
  if (typeof value === 'function') return checked(value as (resource: Resource) => unknown, name);
  const written = isText(value) && filterFromSource(value, name);
  if (written) return written;
  if (isText(value) || types.isRegExp(value)) {
    const byFunction = ignoringTopFunction(value);
    return (resource) =>
      (isText(value) ? resource.description === value : resource.description.search(value) >= 0) ||
      byFunction(resource);
  }
  if (isThenable(value))
    throw new UsageError(`${name} is a promise; for a baseline, pass the result of \`await snapshot()\``);
  const ids = idsOf(value);
  if (ids) return ({ id }) => ids.has(id);
  throw new UsageError(
    `${name} must be ${ALLOWED}, not ${brief(value)}${Array.isArray(value) ? '; spread a list of filters' : ''}`,
  );
}

export function toFilters(values: readonly unknown[], caller: string): Filter[] {
  return values.map((value, index) => toFilter(value, `argument ${index + 1} of ${caller}()`));
}

/** The ids in a snapshot or a list of resources. */
export function idsOf(value: unknown): { has(id: string): boolean } | undefined {
  if (typeof value !== 'object' || value === null || !(Symbol.iterator in value)) return undefined;
  // A snapshot also holds the ids of parts, which it does not list.
  if ('probes' in value) return value as unknown as { has(id: string): boolean };
  const ids = [...(value as Iterable<Partial<Resource> | undefined>)].map((resource) => resource?.id);
  return ids.every(isText) ? new Set(ids) : undefined;
}

const passOf = (result: ReturnType<Matcher<unknown>['match']>): unknown => (isThenable(result) ? result : result.pass);

function hintForUncalled(name: string): string {
  if (name === 'snapshot') return '; for a baseline, pass the result of `await snapshot()`';
  return /^(ignoring\w+|allOf|anyOf|not)$/.test(name) ? `; call ${name}(…) to get its filter` : '';
}

// A promise, a matcher or a function is truthy, and would quietly hide every leak.
function checked(predicate: (resource: Resource) => unknown, name: string): Filter {
  const hint = hintForUncalled(predicate.name);
  return (resource) => {
    let result: unknown;
    try {
      result = predicate(resource);
    } catch (error) {
      if (error instanceof UsageError && !hint) throw error;
      throw new UsageError(hint ? `${name} is not a filter${hint}` : `${name} threw: ${messageOf(error)}`, {
        cause: error,
      });
    }
    if (isThenable(result)) result.then(undefined, () => {});
    const wrong = isThenable(result)
      ? 'promise'
      : isMatcher(result)
        ? 'matcher'
        : typeof result === 'function' && 'function';
    if (wrong)
      throw new UsageError(
        `${name} must give true or false at once, not a ${wrong}${hint || (wrong === 'promise' ? '' : '; call it, and pass what it gives')}`,
      );
    return Boolean(result);
  };
}
