import { JSON } from '../base/builtins';
import { projectFrame, type Frame, type Resource } from '../base/resource';

/** Leaks with one cause. */
export type Group = [Resource, ...Resource[]];

const placeOf = ({ file, line, column }: Frame): string => `${file}:${line}:${column}`;

/** The project lines that led to the nearest one, innermost first. */
export function callersOf(resource: Resource): Frame[] {
  const nearest = projectFrame(resource);
  const seen = new Set([`${nearest?.file}:${nearest?.line}`]);
  return [...resource.origin, ...(resource.from ?? [])].filter(
    ({ file, line, package: name }) => !name && !seen.has(`${file}:${line}`) && seen.add(`${file}:${line}`),
  );
}

/**
 * Two callers of one helper are two causes. Across a run, the tests that call into another file are not told apart, or
 * each test would be a cause of its own; `withinTest` tells those apart too.
 */
export function causeKey(resource: Resource, withinTest: boolean = false): string {
  const frame = projectFrame(resource) ?? resource.origin[0];
  const [caller] = callersOf(resource);
  const counts = caller && (withinTest || caller.file !== resource.owner?.file || caller.file === frame?.file);
  const detail = resource.kind === 'listener' ? resource.event : resource.kind === 'state' ? resource.name : undefined;
  return JSON.stringify([
    resource.kind,
    frame ? placeOf(frame) : resource.description,
    counts ? placeOf(caller) : '',
    detail,
    resource.createdBy,
  ]);
}

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}

export function groupByCause(leaks: readonly Resource[]): Group[] {
  const hasOneOwner = leaks.every(({ owner }) => owner?.test === leaks[0]?.owner?.test);
  return groupBy(leaks, (leak) => causeKey(leak, hasOneOwner));
}
